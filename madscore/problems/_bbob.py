"""The 24 noiseless BBOB functions: which formula each uses, with which data."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.optimize import Bounds

from madscore._evaluation.compiled import Jitted
from madscore._utils import checks as check
from madscore._utils.checks import Floats
from madscore.kernels.arrays import require_memory
from madscore.problems import _bbob_functions as formulas
from madscore.problems import _bbob_random as draw
from madscore.problems._problem import Problem

SECOND_STREAM = 1_000_000


def bbob(function: int, n: int, instance: int = 1) -> Problem:
    """One of the noiseless BBOB functions, on [-5, 5], from 0.

    Parameters
    ----------
    function : int
        Its number, from 1 to 24.
    n : int
        The number of variables, at least 2.
    instance : int, default 1
        Which of COCO's shifts and rotations.

    Returns
    -------
    Problem
        With its optimum.

    Examples
    --------
    >>> import madscore as mc
    >>> problem = mc.problems.bbob(8, n=4)  # Rosenbrock's
    >>> result = mc.minimize(problem.fun, problem.x0, bounds=problem.bounds, max_evals=2000)
    >>> problem.optimum, round(result.fun, 2)
    (149.15, 149.15)
    """
    function = check.integer(function, "function", 1, 24)
    n, instance = check.integer(n, "n", 2), check.integer(instance, "instance", 1)
    require_memory(64.0 * n * (n if function not in (1, 2, 3, 4, 5, 8, 20) else 1), "n")
    seed = {4: 3, 18: 17}.get(function, function) + 10_000 * instance
    formula, given = _recipe(function, _Instance(n, seed))
    skipped = np.empty((0, 0))
    data = {"shift": draw.solution(n, seed), "weights": np.ones(n), "a": skipped, "b": skipped}
    shift, weights, a, b = (data | given).values()
    optimum = draw.optimum(seed)
    name = f"bbob-f{function}-n{n}-i{instance}"
    fun = Jitted(name, formula, optimum, shift, weights, a.T.copy(), b.T.copy())
    bounds = Bounds(np.full(n, -5.0), np.full(n, 5.0))
    return Problem(name, fun, np.zeros(n), bounds, optimum)


@dataclass
class _Instance:
    n: int
    seed: int

    @cached_property
    def r(self) -> Floats:
        return draw.rotation(self.n, self.seed + SECOND_STREAM)

    @cached_property
    def q(self) -> Floats:
        return draw.rotation(self.n, self.seed)

    def ramp(self, last: float) -> Floats:
        """From 1 to `last`, geometrically."""
        return np.power(last, np.arange(self.n) / (self.n - 1))

    def stretch(self, condition: float) -> Floats:
        return self.ramp(condition**0.5)[:, None] * self.q


def _recipe(function: int, i: _Instance) -> tuple[Any, dict[str, Floats]]:
    n, shift = i.n, draw.solution(i.n, i.seed)
    first = np.arange(n) == 0
    zoom = np.full(n, max(1.0, n**0.5 / 8))
    match function:
        case 1:
            return formulas.sphere, {}
        case 2:
            return formulas.ellipsoid, {"weights": i.ramp(1e6)}
        case 3:
            return formulas.rastrigin, {"weights": i.ramp(10**0.5)}
        case 4:
            shift[::2] = np.abs(shift[::2])
            return formulas.bueche, {"shift": shift, "weights": i.ramp(10**0.5)}
        case 5:
            return formulas.slope, {"shift": 5 * np.sign(shift), "weights": i.ramp(10)}
        case 6:
            return formulas.sector, {"a": i.r @ i.stretch(10)}
        case 7:
            return formulas.steps, {"weights": i.ramp(100), "a": i.stretch(10), "b": i.r}
        case 8:
            return formulas.rosenbrock, {"shift": 0.75 * shift, "weights": zoom}
        case 9:
            return formulas.rosenbrock, {"shift": i.q.T @ (0.5 / zoom), "weights": zoom, "a": i.q}
        case 10:
            return formulas.ellipsoid, {"weights": i.ramp(1e6), "a": i.r}
        case 11:
            return formulas.ellipsoid, {"weights": np.where(first, 1e6, 1), "a": i.r}
        case 12:
            shift = draw.solution(n, i.seed + SECOND_STREAM)
            return formulas.cigar, {"shift": shift, "weights": np.where(first, 1, 1e6), "a": i.r}
        case 13:
            return formulas.ridge, {"a": i.r @ i.stretch(10)}
        case 14:
            return formulas.powers, {"weights": 2 + 4 * np.arange(n) / (n - 1), "a": i.r}
        case 15:
            return formulas.rastrigin, {"a": i.r, "b": i.r @ i.stretch(10)}
        case 16:
            return formulas.weierstrass, {"a": i.r, "b": i.r @ i.stretch(1 / 100)}
        case 17 | 18:
            return formulas.schaffer, {"a": i.r, "b": i.stretch(10 if function == 17 else 1000)}
        case 19:
            return formulas.griewank, {"shift": np.zeros(n), "weights": zoom, "a": i.q}
        case 20:
            shift = np.where(draw.uniform(n, i.seed) < 0.5, -0.5, 0.5) * formulas.SCHWEFEL
            return formulas.schwefel, {"shift": shift, "weights": i.ramp(10**0.5)}
        case 21:
            return formulas.gallagher, _peaks(i, count=101, condition=1000**0.5, reach=5)
        case 22:
            return formulas.gallagher, _peaks(i, count=21, condition=1000, reach=4.9)
        case 23:
            return formulas.katsuura, {"a": i.r @ i.stretch(100)}
        case _:
            signs = np.where(draw.normal(n, i.seed) < 0, -1.0, 1.0)
            return formulas.lunacek, {"shift": 1.25 * signs, "a": i.r @ i.stretch(100) * 2 * signs}


def _peaks(i: _Instance, count: int, condition: float, reach: float) -> dict[str, Floats]:
    """Gallagher's Gaussian peaks. The first is the highest, and has this condition number."""
    conditions = 1000 ** (np.argsort(draw.uniform(count - 1, i.seed)) / (count - 2))
    scales = [
        value ** (np.argsort(draw.uniform(i.n, i.seed + 1000 * peak)) / (i.n - 1) - 0.5)
        for peak, value in enumerate([condition, *conditions])
    ]
    centers = reach * (2 * draw.uniform(count * i.n, i.seed).reshape(count, i.n) - 1)
    centers[0] *= 0.8
    return {
        "shift": centers[0].copy(),
        "weights": np.log([10, *np.linspace(1.1, 9.1, count - 1)]),
        "a": i.q,
        "b": np.hstack([(centers - centers[0]) @ i.q.T, scales]),
    }
