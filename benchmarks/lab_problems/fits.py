"""Least squares: common models, fitted to made-up data from a start that is near or far."""

import itertools

import numba
import numpy as np

from lab_problems.case import Case

TIMES = np.linspace(0.05, 3, 24)
TARGETS = tuple(10.0 ** -np.arange(2, 11))
TRUTHS = [  # of each model, in the order of `model`
    [3, 0.7, 2, 5, 0.3],
    [80, 4, 3],
    [1, 0.8, 0.3, 2, 2, 0.4, 0.1],
    [2, 0.6, 4, 0.5],
    [0.02, 25, 2],
    [1, 3, 2, 0.7, 1.5],
    [40, 0.05],
]

compiled = numba.njit(cache=True, error_model="numpy")


@compiled
def model(x, kind):
    if kind == 0:  # two decays
        return x[0] * np.exp(-x[1] * TIMES) + x[2] * np.exp(-x[3] * TIMES) + x[4]
    if kind == 1:  # logistic growth
        return x[0] / (1 + np.exp(x[1] - x[2] * TIMES))
    if kind == 2:  # two peaks
        first = x[0] * np.exp(-(((TIMES - x[1]) / x[2]) ** 2))
        return first + x[3] * np.exp(-(((TIMES - x[4]) / x[5]) ** 2)) + x[6]
    if kind == 3:  # a damped wave
        return x[0] * np.exp(-x[1] * TIMES) * np.cos(x[2] * TIMES + x[3])
    if kind == 4:  # a viscosity by temperature
        return x[0] * np.exp(x[1] / (TIMES + x[2]))
    if kind == 5:
        return (x[0] + x[1] * TIMES + x[2] * TIMES**2) / (1 + x[3] * TIMES + x[4] * TIMES**2)
    return x[0] * (1 - np.exp(-x[1] * TIMES))  # the beginning of a saturation


@compiled
def misfit(x, kind, data, roughness):
    """With the errors that an adaptive solver would leave."""
    return model(x, kind) * (1 + roughness * np.sin(1e9 * x.sum() * TIMES)) - data


@compiled
def limited_misfit(x, kind, data, most):
    """The model's greatest value has a limit."""
    values = model(x, kind)
    return values - data, np.array([values.max() - most])


def fits(seeds):
    for seed, kind, draw in itertools.product(seeds, range(len(TRUTHS)), range(6)):
        rng, n = np.random.default_rng([seed, kind, draw]), len(TRUTHS[kind])
        truth = TRUTHS[kind] * rng.uniform(0.8, 1.2, n)
        data = model(truth, kind)
        data += (0.003, 0.03, 0.3)[draw % 3] * data.std() * rng.standard_normal(len(data))
        x0 = truth * np.exp((0.3, 0.8)[draw % 2] * rng.standard_normal(n))
        fun, last = [(misfit, 0.0), (misfit, 1e-8), (limited_misfit, 0.9 * data.max())][draw // 2]
        options = {"residuals": True, "batch_size": 8 if draw == 1 else 1}
        name, bounds = f"fit-{seed}-{kind}-{draw}", np.tile([-np.inf, np.inf], (n, 1))
        known = None, 25, seed, (kind, data, last)
        yield Case(name, fun, x0, bounds, *known, targets=TARGETS, options=options)
