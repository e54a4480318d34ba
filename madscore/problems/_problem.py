"""What every test problem has."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from scipy.optimize import Bounds

from madscore._utils.checks import Floats


@dataclass(frozen=True, eq=False)
class Problem:
    """Solve it with `minimize(problem.fun, problem.x0, bounds=problem.bounds)`."""

    name: str
    fun: Callable[[Any], Any] = field(repr=False)  # `minimize` calls it without Python
    x0: Floats = field(repr=False)
    bounds: Bounds = field(repr=False)
    optimum: float | None  # the least f, where it is known
    integrality: Any = field(default=None, repr=False)  # as for `minimize`
