"""Each kernel, called from Python, beside NumPy and Numba versions of the same job.

Rounding, hashing and the cache get the 2n points of one poll.
"""

from statistics import median

import numba
import numpy as np
import pytest

from madscore import kernels, poll
from timing import ratio, seconds, take_turns

KEY, LOW, HALF = np.uint64(0x9E3779B97F4A7C15), np.uint64(2**32 - 1), np.uint64(32)
RNG = np.random.default_rng(0)
BASES = 4


def householder_numpy(v):
    h = np.outer(v * (-2 / (v @ v)), v)
    h.flat[:: v.size + 1] += 1
    return h


@numba.njit(fastmath=True)
def householder_numba(v):
    h, scale = np.empty((v.size, v.size)), -2 / (v @ v)
    for j in range(v.size):
        factor = scale * v[j]
        for i in range(v.size):
            h[j, i] = factor * v[i]
        h[j, j] += 1
    return h


def round_numpy(points, center, mesh):
    out = points - center
    out /= mesh
    np.rint(out, out=out)
    out *= mesh
    out += center
    return out


@numba.njit(error_model="numpy")
def round_numba(points, center, mesh):
    out = np.empty_like(points)
    for k in range(len(points)):
        for i in range(center.size):
            out[k, i] = center[i] + mesh[i] * np.rint((points[k, i] - center[i]) / mesh[i])
    return out


def hash_numpy(points):
    z = (points + 0.0).view(np.uint64)
    z += np.arange(1, points.shape[1] + 1, dtype=np.uint64) * KEY
    for _ in range(2):
        high = z >> HALF
        z = (z & LOW) * high + (z << HALF | high)
    return z.sum(axis=1)


@numba.njit
def hash_numba(points):
    out = np.empty(len(points), np.uint64)
    for k in range(len(points)):
        total = np.uint64(0)
        for i in range(points.shape[1]):
            z = np.float64(points[k, i] + 0.0).view(np.uint64) + np.uint64(i + 1) * KEY
            for _ in range(2):
                z = (z & LOW) * (z >> HALF) + (z << HALF | z >> HALF)
            total += z
        out[k] = total
    return out


def classic_numpy(center, mesh, frame):
    h = householder_numpy(RNG.standard_normal(center.size))
    h /= np.abs(h).max(axis=1, keepdims=True)
    h *= frame / mesh
    np.rint(h, out=h)
    h *= mesh
    return np.concatenate([center + h, center - h])


def enriched_numpy(center, mesh, frame):
    v = RNG.standard_normal((BASES, center.size))
    h = np.eye(center.size) - (2 / (v * v).sum(axis=1))[:, None, None] * v[..., None] * v[:, None]
    h /= np.abs(h).max(axis=2, keepdims=True)
    factors = RNG.random((BASES, 2, center.size, 1))
    factors[0] = 1
    factors[:, 1] *= -1
    points = center + mesh * np.rint(h[:, None] * factors * (frame / mesh)).reshape(-1, center.size)
    first = np.unique(hash_numpy(np.vstack([center, points])), return_index=True)[1]
    return points[np.sort(first)[1:] - 1]


@numba.njit(error_model="numpy")
def bases_numba(center, mesh, frame, bases):
    n, steps = center.size, frame / mesh
    out = np.empty((2 * n * bases, n))
    for b in range(bases):
        h = householder_numba(np.random.standard_normal(n))  # noqa: NPY002
        for j in range(n):
            size = 0.0
            for i in range(n):
                size = max(size, abs(h[j, i]))
            for side in range(2):
                factor = (1 - 2 * side) * (np.random.random() if b else 1) / size  # noqa: NPY002
                row = out[(2 * b + side) * n + j]
                for i in range(n):
                    row[i] = center[i] + mesh[i] * np.rint(steps[i] * factor * h[j, i])
    return out


@numba.njit
def classic_numba(center, mesh, frame):
    return bases_numba(center, mesh, frame, 1)


@numba.njit
def enriched_numba(center, mesh, frame):
    points = bases_numba(center, mesh, frame, BASES)
    seen, kept = {hash_numba(center.reshape(1, -1))[0]}, 0
    for k, key in enumerate(hash_numba(points)):
        if key not in seen:
            seen.add(key)
            if kept < k:
                points[kept] = points[k]
            kept += 1
    return points[:kept]


def enriched(center, mesh, frame, shape=poll.Enriched(BASES)):  # noqa: B008
    return kernels.poll_points(center, mesh, frame, shape)


def arguments(name, n):
    center, points, mesh = RNG.normal(size=n), RNG.normal(size=(2 * n, n)), np.full(n, 1e-8)
    given = {"householder": (center,), "round": (points, center, mesh), "hash": (points,)}
    return given.get(name, (center, mesh, np.full(n, 1e-4)))


VERSIONS = {
    "householder": (kernels.householder, householder_numpy, householder_numba),
    "round": (kernels.round_to_mesh, round_numpy, round_numba),
    "hash": (kernels.hash_points, hash_numpy, hash_numba),
    "classic poll": (kernels.poll_points, classic_numpy, classic_numba),
    "enriched poll": (enriched, enriched_numpy, enriched_numba),
}
every_size = pytest.mark.parametrize("n", [2, 8, 32, 200, 1000])


def timer(function, given):
    repeats = int(0.01 / seconds(lambda: function(*given), 3)) + 1
    return lambda: seconds(lambda: function(*given), repeats)


@every_size
@pytest.mark.parametrize("name", VERSIONS)
def test_kernel(benchmark, report, name, n):
    given = arguments(name, n)
    results = [function(*given) for function in VERSIONS[name]]
    for result in results[1:]:
        assert result.shape == pytest.approx(results[0].shape, rel=0.01)  # points may coincide
        assert "poll" in name or np.allclose(result, results[0])
    timers = [timer(function, given) for function in VERSIONS[name]]
    ours, numpy, jit, copy = take_turns(benchmark, 21, *timers, timer(results[0].copy, ()))
    report(
        f"{name}, n = {n}: NumPy ÷ ours",
        ratio(numpy, ours),
        ">=",
        5 if n <= 32 else 1,
        f"{median(ours) * 1e6:.2f} µs",
    )
    detail = f"{ratio(ours, copy):.2f} times a copy of the result"
    report(f"{name}, n = {n}: Numba ÷ ours", ratio(jit, ours), ">=", 1, detail)


@every_size
def test_cache(benchmark, report, n):
    polls = list(RNG.normal(size=(max(min(20_000, 4_000_000 // n) // (2 * n), 1), 2 * n, n)))

    def with_cache():
        cache = kernels.Cache(n)
        return [cache.add(points) for points in polls]

    def with_dict():
        seen, row = {}, np.dtype((np.void, 8 * n))
        keys = ((points + 0.0).view(row).ravel().tolist() for points in polls)
        return [[seen.setdefault(key, len(seen)) for key in batch] for batch in keys]

    np.testing.assert_array_equal(with_cache(), with_dict())
    ours, theirs = take_turns(benchmark, 21, timer(with_cache, ()), timer(with_dict, ()))
    detail = f"{median(ours) / (len(polls) * 2 * n) * 1e9:.0f} ns per point"
    report(f"cache, n = {n}: dict ÷ ours", ratio(theirs, ours), ">=", 5 if n <= 32 else 1, detail)
