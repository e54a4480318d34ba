"""The random numbers that define COCO's instances of BBOB."""

import numpy as np

from madscore._numba.cache import cached_njit
from madscore._utils.checks import Floats

MODULUS = 2**31 - 1


@cached_njit()
def _shuffled_lehmer(count: int, state: int) -> Floats:
    """The generator of Park and Miller (1988) with the shuffle of Bays and Durham (1976)."""
    table = np.empty(32, np.int64)
    for i in range(39, -1, -1):
        state = 16807 * state % MODULUS
        table[min(i, 31)] = state
    out, last = np.empty(count), table[0]
    for i in range(count):
        state = 16807 * state % MODULUS
        slot = last // 67108865
        last, table[slot] = table[slot], state
        out[i] = last / MODULUS
    return out


def uniform(count: int, seed: int) -> Floats:
    values: Floats = _shuffled_lehmer(count, seed % MODULUS or 1)
    return values


def normal(count: int, seed: int) -> Floats:
    u = uniform(2 * count, seed)
    return np.sqrt(-2 * np.log(u[:count])) * np.cos(2 * np.pi * u[count:])


def rotation(n: int, seed: int) -> Floats:
    """Gram-Schmidt on the columns of a normal matrix, which is QR with a positive diagonal."""
    q, r = np.linalg.qr(normal(n * n, seed).reshape(n, n).T)
    oriented: Floats = q * np.sign(np.diag(r))
    return oriented


def solution(n: int, seed: int) -> Floats:
    x = 8 * np.floor(1e4 * uniform(n, seed)) / 1e4 - 4
    return np.where(x == 0, -1e-5, x)


def optimum(seed: int) -> float:
    cauchy = normal(1, seed)[0] / normal(1, seed + 1)[0]
    return float(np.clip(np.floor(1e4 * cauchy + 0.5) / 100, -1000, 1000))
