"""A problem of the lab: how it is run, and how far a run has come."""

from dataclasses import dataclass, field

import numba
import numpy as np

import madscore as mc

DECADES = tuple(10.0 ** -np.arange(0.5, 7.1, 0.5))
REPLICATIONS = 2000  # that give a simulation's true mean, on common random numbers


@numba.njit(cache=True)
def seed_noise(seed):
    np.random.seed(seed)  # noqa: NPY002


@dataclass(frozen=True)
class Case:
    name: str  # no other case has it
    fun: object
    x0: np.ndarray
    bounds: np.ndarray  # (n, 2)
    optimum: float | None  # None for the best that is known
    groups: int  # the budget, in n + 1 evaluations
    seed: int
    args: tuple = ()
    integers: int = 0  # the first variables
    choices: int = 0  # the first of those, whose codes from 0 have no order
    targets: tuple = DECADES  # shares of the gap at the start; of the optimum under constraints
    mean: object = None  # of a noisy function: the true value at x, with the same `args`
    options: dict = field(default_factory=dict)  # of `minimize`

    @property
    def budget(self):
        return self.groups * (len(self.x0) + 1)

    def value(self, x):
        return self.fun(x, *self.args)

    def variable(self, i):
        lower, upper = self.bounds[i]
        if i < self.choices:
            return mc.Choice(range(int(upper) + 1))
        return mc.Integer(int(lower), int(upper)) if i < self.integers else mc.Real(lower, upper)

    def solve(self, seed, **options):
        usual = {"max_evals": self.budget, "seed": seed, "noisy": bool(self.mean)}
        options = usual | self.options | options
        seed_noise(seed)
        if self.choices:
            variables = {f"x{i}": self.variable(i) for i in range(len(self.x0))}
            x0 = dict(zip(variables, self.x0.tolist(), strict=True))
            x0 |= {f"x{i}": int(self.x0[i]) for i in range(self.integers)}
            return mc.minimize(self.fun, x0, self.args, variables=variables, **options)
        whole = np.arange(len(self.x0)) < self.integers
        return mc.minimize(
            self.fun, self.x0, self.args, bounds=self.bounds, integrality=whole, **options
        )

    def best_values(self, result):
        """After each evaluation. Of a noisy run, only the point that it returns counts."""
        if self.mean:
            return np.array([self.mean(result.x, *self.args)])
        history = result.history
        is_valid = np.isfinite(history.f) & (history.c <= 0).all(axis=1)
        return np.minimum.accumulate(np.where(is_valid, history.f, np.inf))

    def gaps(self, result):
        if result.history.c.size:
            return (self.best_values(result) - self.optimum) / abs(self.optimum)
        first = self.mean(self.x0, *self.args) if self.mean else result.history.f[0]
        return (self.best_values(result) - self.optimum) / (first - self.optimum)


def inside(bounds, seed):
    """A random point in the middle nine tenths of a box."""
    lower, upper = np.transpose(bounds)
    return lower + (upper - lower) * np.random.default_rng(seed).uniform(0.05, 0.95, len(lower))
