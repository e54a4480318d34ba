"""The constraints that move points: those with `keep_feasible`, and linear equalities."""

from collections.abc import Callable, Sequence

import numpy as np

from madscore._problem.constraint import Constraint
from madscore._problem.space import Space
from madscore._utils.checks import Floats
from madscore.kernels.arrays import real_array, require_memory
from madscore.kernels.kept import KeptConstraints
from madscore.kernels.native import LinearFunction

BYTES_PER_PAIR = 48.0  # of variables, for the projection onto linear constraints
MOST_BALANCED = 200  # variables, beyond which a projection would take longer than a search


def restrict(
    space: Space, kept: Sequence[Constraint], on_error: Callable[[BaseException], None]
) -> None:
    """From now on, the domain admits only points that meet these constraints, where so marked."""
    others = [constraint for constraint in kept if not isinstance(constraint.fun, LinearFunction)]
    blocks = [_rows(each, each.kept) for each in kept if isinstance(each.fun, LinearFunction)]
    rows = np.vstack([np.empty((0, space.n + 2)), *blocks])
    if blocks:
        require_memory(BYTES_PER_PAIR * space.n**2, "keep_feasible")

    def accepts(x: Floats) -> bool:
        try:
            return all(_is_met(constraint, x) for constraint in others)
        except BaseException as error:
            on_error(error)
            return False

    space.domain.restriction = KeptConstraints(
        space.domain, rows[:, 2:], rows[:, 0], rows[:, 1], accepts if others else None
    )


def balance(space: Space, constraints: Sequence[Constraint]) -> None:
    """From now on, searches that draw points at random project them on these linear equalities."""
    if space.domain.n <= MOST_BALANCED:
        rows = np.vstack([_rows(each, each.balances) for each in constraints])
        sides = rows[:, 0], rows[:, 1]
        space.domain.balances = KeptConstraints(space.domain, rows[:, 2:], *sides, None)


def _rows(constraint: Constraint, flags: Sequence[bool]) -> Floats:
    """The lower side, the upper side and the coefficients of each row that is flagged."""
    matrix, sides = constraint.fun.owner, constraint.sides  # type: ignore[attr-defined]
    lower, upper, chosen, _ = np.broadcast_arrays(
        sides.lower_array, sides.upper_array, flags, matrix[:, 0]
    )
    return np.column_stack([lower, upper, matrix]).compress(chosen, axis=0)


def _is_met(constraint: Constraint, x: Floats) -> bool:
    values = real_array(constraint.values(x), "the value of a constraint").ravel()
    constraint.sides(values)  # which checks their number
    inside = (constraint.sides.lower_array <= values) & (values <= constraint.sides.upper_array)
    return bool((inside | ~np.array(constraint.kept)).all())
