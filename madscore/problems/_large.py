"""Constrained problems of any size, as in the studies of PSD-MADS."""

import math

import numpy as np
from scipy.optimize import Bounds

from madscore._evaluation.compiled import Jitted
from madscore._numba.cache import cached_njit
from madscore._problem.space import MAX_VARIABLES
from madscore._utils import checks as check
from madscore._utils.checks import Floats
from madscore.problems._problem import Problem

compiled = cached_njit(nogil=True, error_model="numpy")


@compiled
def _g2(x: Floats) -> tuple[float, tuple[float, float]]:
    fourths, product, weighted, logarithms, total = 0.0, 1.0, 0.0, 0.0, 0.0
    for i in range(x.size):
        square = math.cos(x[i]) ** 2
        fourths += square * square
        product = product * square if product > 1e-200 else 0.0  # subnormal numbers are slow
        weighted += (i + 1) * x[i] * x[i]
        logarithms += math.log(max(x[i], 1e-300))
        total += x[i]
    f = -abs(fourths - 2 * product) / math.sqrt(weighted)
    return f, (math.log(0.75) - logarithms, total - 7.5 * x.size)


@compiled
def _crescent(x: Floats) -> tuple[float, tuple[float, float]]:
    inner, outer = 0.0, 0.0
    for value in x:
        inner += (value - 1) ** 2
        outer += (value + 1) ** 2
    return x[-1], (inner - x.size**2, x.size**2 - outer)


@compiled
def _disk(x: Floats) -> tuple[float, tuple[float]]:
    total, squares = 0.0, 0.0
    for value in x:
        total += value
        squares += value * value
    return total, (squares - 3 * x.size,)


def _problem(
    name: str, formula: object, x0: Floats, box: tuple[float, float], optimum: float | None
) -> Problem:
    name = f"{name}-n{len(x0)}"
    bounds = Bounds(np.full_like(x0, box[0]), np.full_like(x0, box[1]))
    return Problem(name, Jitted(name, formula), x0, bounds, optimum)


def g2(n: int) -> Problem:
    """Keane's bump on [0, 10], from 5. The constraint on the product is written in logarithms.

    Parameters
    ----------
    n : int
        The number of variables, at least 2.

    Returns
    -------
    Problem
        With two constraints. Its optimum is known for n = 20 only.

    Examples
    --------
    >>> import madscore as mc
    >>> mc.problems.g2(20).optimum
    -0.803619
    """
    n = check.integer(n, "n", 2, MAX_VARIABLES)
    return _problem("g2", _g2, np.full(n, 5.0), (0, 10), -0.803619 if n == 20 else None)


def crescent(n: int) -> Problem:
    """The least x[-1] inside one sphere of radius n and outside another, from (n, 0, ..., 0).

    Parameters
    ----------
    n : int
        The number of variables, at least 2.

    Returns
    -------
    Problem
        With two constraints, and the optimum 1 - n.

    Examples
    --------
    >>> import madscore as mc
    >>> problem = mc.problems.crescent(3)
    >>> problem.fun(problem.x0)
    (0.0, (-3.0, -9.0))
    """
    n = check.integer(n, "n", 2, MAX_VARIABLES)
    return _problem("crescent", _crescent, n * np.eye(1, n)[0], (-np.inf, np.inf), 1.0 - n)


def disk(n: int) -> Problem:
    """The least sum of x with a sum of squares of at most 3n, from 0.

    Parameters
    ----------
    n : int
        The number of variables, at least 1.

    Returns
    -------
    Problem
        With one constraint, and its optimum.

    Examples
    --------
    >>> import madscore as mc
    >>> problem = mc.problems.disk(3)
    >>> mc.minimize(problem.fun, problem.x0).x.round(3)
    array([-1.732, -1.732, -1.732])
    """
    n = check.integer(n, "n", 1, MAX_VARIABLES)
    return _problem("disk", _disk, np.zeros(n), (-np.inf, np.inf), -math.sqrt(3) * n)
