"""A constraint function and its bounds, as values c <= 0. Workers import this, and not SciPy."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from madscore._utils.checks import Floats
from madscore.kernels.native import Sides

# g = b counts as met if |g - b| <= EQUALITY_TOL + EQUALITY_RTOL |b|.
EQUALITY_TOL = 1e-7
EQUALITY_RTOL = 1e-12


@dataclass(frozen=True)
class Constraint:
    fun: Callable[..., Any]
    args: tuple[Any, ...]
    sides: Sides
    kept: tuple[bool, ...] = (False,)  # `keep_feasible`, for all its entries or for each
    balances: tuple[bool, ...] = (False,)  # likewise: the other entries that are linear equalities

    def values(self, x: Floats) -> Any:
        return self.fun(x.copy(), *self.args)

    def __call__(self, x: Floats) -> Floats:
        return self.sides(self.values(x))


def constraint_values(constraints: Sequence[Constraint], points: Floats) -> Floats:
    return np.array([np.concatenate([c(x) for c in constraints]) for x in points])


def widths_of(constraints: Sequence[Constraint]) -> list[int] | None:
    """How many values each adds to a point's outputs; None until all have been evaluated."""
    widths = [constraint.sides.width for constraint in constraints]
    return None if -1 in widths else widths


def learn_widths(constraints: Sequence[Constraint], widths: Sequence[int] | None) -> None:
    """From where they were evaluated: a worker, or an earlier run."""
    for constraint, width in zip(constraints, widths or (), strict=False):
        constraint.sides.width = width
