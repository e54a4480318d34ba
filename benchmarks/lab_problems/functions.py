"""Analytic functions with known minima, each posed in several ways."""

import itertools
import math
from dataclasses import replace

import numba
import numpy as np

import madscore as mc
from lab_problems.case import DECADES, Case, inside


@numba.njit(cache=True)
def bowl(x, shift, matrix, normal):
    """It fails beyond a plane through its minimum, if the plane's normal is not 0."""
    height = (normal * (x - shift)).sum()
    return ((matrix * (x - shift)).sum(axis=1) ** 2).sum() + height if height >= 0 else math.nan


@numba.njit(cache=True)
def fenced(x, shift, matrix, normals, bend):
    """It fails outside a few balls, or half spaces if `bend` is 0, which meet at its minimum."""
    heights = normals @ (x - shift)
    if (heights < bend * ((x - shift) ** 2).sum()).any():
        return math.nan
    return ((matrix @ (x - shift)) ** 2).sum() + heights.sum()


@numba.njit(cache=True)
def kinked(x, shift, linear, bent):
    """The sum of the absolute residuals of a system that is met at `shift`."""
    return np.abs(linear @ (x - shift) + (bent @ (x - shift)) ** 2).sum()


@numba.njit(cache=True)
def shuffled_bowl(x, shift, matrix, values):
    """The first variables are codes of `values`."""
    point = x.copy()
    for i in range(len(values)):
        point[i] = values[i, int(x[i])]
    return ((matrix @ (point - shift)) ** 2).sum()


def bbob(functions, dimensions, groups, seeds):
    for function in functions:
        for n in dimensions:
            for seed in seeds:
                problem, bounds = mc.problems.bbob(function, n, seed), np.tile([-5.0, 5.0], (n, 1))
                x0 = inside(bounds, [function, n, seed])
                yield Case(problem.name, problem.fun, x0, bounds, problem.optimum, groups, seed)


def expensive(seeds):
    cases = bbob(range(1, 25), [3, 6, 10], 20, seeds)
    return (replace(case, targets=case.targets[:6]) for case in cases)


def rugged(seeds):
    return bbob([3, 4, *range(15, 25)], [6, 12], 500, seeds[:2])


def batches(seeds):
    """Of 4 points, of 16 and of 64, with a budget that grows more slowly."""
    for case in bbob(range(1, 25), [4, 8], 100, seeds):
        doublings = case.seed % 3
        options = {"batch_size": 4 * 4**doublings}
        yield replace(case, groups=case.groups * 2**doublings, options=options)


def bowls(seeds, integers=False, fails=False):
    for seed, n, draw in itertools.product(seeds, [4, 6, 8], range(6)):
        rng, bounds = np.random.default_rng([seed, n, draw]), np.tile([-10.0, 10.0], (n, 1))
        x0, shift = rng.integers(-8, 9, (2, n)).astype(float)
        matrix, normal = rng.standard_normal((n, n)), 10 * fails * rng.standard_normal(n)
        args = shift, matrix, normal * np.sign(normal @ (x0 - shift))
        yield Case("bowl", bowl, x0, bounds, 0.0, 100, seed, args, integers * (n - 1))


def fences(seeds):
    for seed, n, draw in itertools.product(seeds, [2, 3, 5], range(12)):
        rng, bounds = np.random.default_rng([seed, n, draw]), np.tile([-10.0, 10.0], (n, 1))
        x0, shift = rng.uniform(-8, 8, (2, n))
        normals = 10 * rng.standard_normal((1 + draw % 3, n))
        normals *= np.sign(normals @ (x0 - shift))[:, None]
        bend = draw % 2 * rng.random() * (normals @ (x0 - shift)).min() / np.sum((x0 - shift) ** 2)
        matrix = rng.standard_normal((n, n)) * 10 ** rng.uniform(-2, 0)
        args, targets = (shift, matrix, normals, bend), DECADES[:10]
        yield Case("fenced", fenced, x0, bounds, 0.0, 100, seed, args, targets=targets)


def kinks(seeds):
    for seed, n, draw in itertools.product(seeds, [2, 4, 7], range(8)):
        rng, bounds = np.random.default_rng([seed, n, draw]), np.tile([-np.inf, np.inf], (n, 1))
        x0, shift = rng.uniform(-3, 3, (2, n))
        linear, bent = rng.standard_normal((2, n + draw % 3 * n, n)) * 10 ** rng.uniform(-1, 0, n)
        yield Case("kinked", kinked, x0, bounds, 0.0, 100, seed, (shift, linear, bent))


def shuffled_bowls(seeds):
    for seed, n, draw in itertools.product(seeds, [5, 8], range(8)):
        rng, count, levels = np.random.default_rng([seed, n, draw]), n - 2, 3 + draw
        values, bounds = rng.uniform(-4, 4, (count, levels)), np.tile([-5.0, 5.0], (n, 1))
        bounds[:count], shift = (0, levels - 1), np.append(values[:, -1], rng.uniform(-4, 4, 2))
        args = shift, np.eye(n) + 0.3 * rng.standard_normal((n, n)), values
        yield Case(
            "shuffled", shuffled_bowl, np.zeros(n), bounds, 0.0, 50, seed, args, count, count
        )


def in_units(case):
    units = 10 ** np.random.default_rng(case.seed).uniform(-12, 9, len(case.x0))
    fun = lambda x: case.value(x / units)  # noqa: E731
    return replace(case, fun=fun, x0=case.x0 * units, bounds=case.bounds * units[:, None])


def rounded(case):
    return replace(case, fun=lambda x: float(f"{case.value(x) - case.optimum:.6g}"), optimum=0.0)


def over_decades(case):
    """The variables are the exponentials of the function's own, within bounds that reach 0."""
    rng = np.random.default_rng([case.seed, len(case.x0)])
    units, decades = 10 ** rng.uniform(-6, 6, len(case.x0)), rng.uniform(0.3, 1, len(case.x0))
    bounds = units[:, None] * 10 ** (decades[:, None] * case.bounds)
    bounds[:, 0] *= case.seed % 2

    def fun(x):
        return case.value(np.log10(x / units) / decades) if x.all() else math.nan

    return replace(case, fun=fun, x0=units * 10 ** (decades * case.x0), bounds=bounds)


POSINGS = {
    "loose": lambda case: replace(case, bounds=case.bounds * 1e8),
    "one-sided": lambda case: replace(case, bounds=case.bounds * [1, np.inf]),
    "tiny-start": lambda case: replace(case, bounds=case.bounds * np.inf, x0=case.x0 * 1e-15),
    "corner": lambda case: replace(case, x0=case.bounds[:, 0].copy()),
    "units": in_units,
    "rounded": rounded,
    "decades": over_decades,
}


def posed(pose, seeds):
    return map(pose, bbob([1, 2, 6, 8, 9, 10, 11, 12, 13, 14, 17, 21], [4, 8], 100, seeds[:2]))
