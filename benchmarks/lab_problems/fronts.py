"""Two or three objectives, each between 0 and about 1 on the front."""

import itertools
from dataclasses import dataclass

import moocore
import numba
import numpy as np

from lab_problems.case import Case, inside

REFERENCE = 1.1  # of the hypervolume
TARGETS = (0.3, 0.1, 0.03, 0.01, 0.003, 0.001)  # shares of it that a front lacks

compiled = numba.njit(cache=True, error_model="numpy")


@dataclass(frozen=True)
class Front(Case):
    def best_values(self, result):
        """Less the hypervolume: after a quarter of the budget, until the last evaluation."""
        history, values = result.history, np.empty(result.nfev)
        for place, count in [(slice(None), self.budget // 4), (-1, result.nfev)]:
            feasible = history.f[:count][(history.c[:count] <= 0).all(axis=1)]
            reference = [REFERENCE] * history.f.shape[1]
            values[place] = -moocore.hypervolume(feasible, ref=reference) if len(feasible) else 0
        return values

    def gaps(self, result):
        return 1 - self.best_values(result) / self.optimum


@compiled
def distances(x, centers, matrices, ripple):
    """To some points, each in its own metric, and at most 1 at the others."""
    f = np.empty(len(centers))
    for k in range(len(centers)):
        z, spans = matrices[k] @ (x - centers[k]), (centers - centers[k]) @ matrices[k].T
        f[k] = z @ z + ripple * np.sum(1 - np.cos(6 * z))
        f[k] /= (spans**2).sum(axis=1).max() + 2 * ripple * len(x)
    return f


@compiled
def ridge(x, bends, power, waves):
    """The first variable runs along the front, and the others must follow a curve."""
    lag = np.abs(x[1:] - 0.5 - bends * np.sin(3 * x[0])) ** power
    return np.array([x[0], 1 - x[0] ** 2 + 0.1 * np.sin(waves * x[0]) ** 2 + 3 * lag.mean()])


@compiled
def notched_ridge(x, bends, power, waves):
    """A constraint cuts into the front."""
    f = ridge(x, bends, power, 0.0)
    return f, np.array([1.1 + 0.15 * np.sin(waves * f[0]) - f[0] - f[1]])


def settings(rng, n):
    for objectives, decades, ripple in [(2, 0, 0.0), (2, 1.5, 0.0), (3, 0.5, 0.0), (2, 0.5, 0.5)]:
        turns = np.linalg.qr(rng.standard_normal((objectives, n, n))).Q
        matrices = 10 ** rng.uniform(-decades, 0, (objectives, n, 1)) * turns
        args = rng.uniform(-4, 4, (objectives, n)), np.ascontiguousarray(matrices), ripple
        yield distances, args, objectives, (-5.0, 5.0)
    for fun, power, waves in [(ridge, 2.0, 0.0), (ridge, 1.0, 9.0), (notched_ridge, 2.0, 12.0)]:
        yield fun, (rng.uniform(-0.4, 0.4, n - 1), power, waves), 2, (0.0, 1.0)


def fronts(seeds):
    for seed, n in itertools.product(seeds, [3, 7]):
        rng = np.random.default_rng([seed, n])
        for k, (fun, args, objectives, box) in enumerate(settings(rng, n)):
            bounds, name = np.tile(box, (n, 1)), f"{fun.__name__}-{seed}-{n}-{k}"
            known, options = (None, 200, seed, args), {"objectives": objectives}
            yield Front(
                name, fun, inside(bounds, rng), bounds, *known, targets=TARGETS, options=options
            )
