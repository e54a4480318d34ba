"""The lab's problems: compiled functions with known minima, each posed in several ways."""

import itertools
import math
from dataclasses import dataclass, replace

import numba
import numpy as np

import madscore as mc

# Instances of BBOB, and seeds of the others. The published scores use neither.
SPLITS = {"tune": (101, 102, 103), "confirm": (201, 202, 203)}
CLUSTER_ENERGIES = {5: -9.103852, 7: -16.505384, 9: -24.113360}  # Wales and Doye 1997


@dataclass(frozen=True)
class Case:
    name: str
    fun: object
    x0: np.ndarray
    bounds: np.ndarray  # (n, 2)
    optimum: float
    groups: int  # the budget, in n + 1 evaluations
    seed: int
    args: tuple = ()
    integers: int = 0  # the first variables

    def value(self, x):
        return self.fun(x, *self.args)


@numba.njit
def cluster(x):
    """The energy of atoms under the potential of Lennard-Jones."""
    energy = 0.0
    for a in range(0, x.size, 3):
        for b in range(0, a, 3):
            square = 1e-12
            for k in range(3):
                square += (x[a + k] - x[b + k]) ** 2
            energy += 4 * (square**-6 - square**-3)
    return min(energy, 100.0)


@numba.njit
def waves(x, times, signal):
    """The misfit of a sum of sines, each with its amplitude, frequency and phase."""
    total = 0.0
    for j in range(times.size):
        value = -signal[j]
        for k in range(0, x.size, 3):
            value += x[k] * math.sin(x[k + 1] * times[j] + x[k + 2])
        total += value * value
    return total


@numba.njit
def bowl(x, shift, matrix, normal):
    """It fails beyond a plane through its minimum, if the plane's normal is not 0."""
    height = (normal * (x - shift)).sum()
    return ((matrix * (x - shift)).sum(axis=1) ** 2).sum() + height if height >= 0 else math.nan


def inside(bounds, seed):
    return np.random.default_rng(seed).uniform(*(np.asarray(bounds) * 0.9).T)


def bbob(functions, dimensions, groups, seeds):
    for function in functions:
        for n in dimensions:
            for seed in seeds:
                problem, bounds = mc.problems.bbob(function, n, seed), np.tile([-5.0, 5.0], (n, 1))
                x0 = inside(bounds, [function, n, seed])
                yield Case(problem.name, problem.fun, x0, bounds, problem.optimum, groups, seed)


def rugged(seeds):
    yield from bbob([3, 4, *range(15, 25)], [6, 12], 500, seeds[:2])
    for seed in seeds:
        for atoms, energy in CLUSTER_ENERGIES.items():
            bounds = np.tile([-2.0, 2.0], (3 * atoms, 1))
            yield Case(f"cluster-{atoms}", cluster, inside(bounds, seed), bounds, energy, 500, seed)
        for count in (2, 3):
            bounds, times = np.tile([[0, 3], [0, 30], [-4, 4]], (count, 1)), np.linspace(0, 3, 60)
            true = inside(bounds, [seed, count]).reshape(count, 3)
            signal = sum(a * np.sin(w * times + phase) for a, w, phase in true)
            x0, args = inside(bounds, seed), (times, signal)
            yield Case(f"waves-{count}", waves, x0, bounds, 0.0, 500, seed, args)


def bowls(seeds, integers=False, fails=False):
    for seed, n, draw in itertools.product(seeds, [4, 6, 8], range(6)):
        rng, bounds = np.random.default_rng([seed, n, draw]), np.tile([-10.0, 10.0], (n, 1))
        x0, shift = rng.integers(-8, 9, (2, n)).astype(float)
        matrix, normal = rng.standard_normal((n, n)), 10 * fails * rng.standard_normal(n)
        args = shift, matrix, normal * np.sign(normal @ (x0 - shift))
        yield Case("bowl", bowl, x0, bounds, 0.0, 100, seed, args, integers * (n - 1))


def in_units(case):
    units = 10 ** np.random.default_rng(case.seed).uniform(-12, 9, len(case.x0))
    fun = lambda x: case.value(x / units)  # noqa: E731
    return replace(case, fun=fun, x0=case.x0 * units, bounds=case.bounds * units[:, None])


def rounded(case):
    return replace(case, fun=lambda x: float(f"{case.value(x) - case.optimum:.6g}"), optimum=0.0)


POSINGS = {
    "loose": lambda case: replace(case, bounds=case.bounds * 1e8),
    "one-sided": lambda case: replace(case, bounds=case.bounds * [1, np.inf]),
    "tiny-start": lambda case: replace(case, bounds=case.bounds * np.inf, x0=case.x0 * 1e-15),
    "corner": lambda case: replace(case, x0=case.bounds[:, 0].copy()),
    "units": in_units,
    "rounded": rounded,
}


def suites(split):
    seeds, every = SPLITS[split], range(1, 25)
    posed = list(bbob([1, 2, 6, 8, 9, 10, 11, 12, 13, 14, 17, 21], [4, 8], 100, seeds[:2]))
    return {
        "expensive": list(bbob(every, [3, 6], 20, seeds)),
        "plain": list(bbob(every, [3, 6, 10], 100, seeds)),
        "rugged": list(rugged(seeds)),
        "integer": list(bowls(seeds, integers=True)),
        "failing": list(bowls(seeds, fails=True)),
        **{name: list(map(pose, posed)) for name, pose in POSINGS.items()},
    }
