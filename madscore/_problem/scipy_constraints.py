"""SciPy's constraints, as values c <= 0, and the barrier that handles each."""

import logging
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint

from madscore._problem.constraint import EQUALITY_RTOL, EQUALITY_TOL, Constraint, widths_of
from madscore._utils import checks as check
from madscore._utils.checks import Floats
from madscore.kernels.arrays import real_array
from madscore.kernels.native import OUTPUT_LIMIT, LinearFunction, Sides

BARRIERS = ("progressive", "extreme")


def read_constraints(constraints: Any, n: int) -> tuple[Constraint, ...]:
    if constraints is None or (isinstance(constraints, tuple) and not constraints):
        return ()
    if isinstance(constraints, Mapping | str) or not isinstance(constraints, Iterable):
        return (_read_constraint(constraints, "constraints", n),)
    return tuple(_read_constraint(c, f"constraints[{k}]", n) for k, c in enumerate(constraints))


def _read_constraint(given: Any, name: str, n: int) -> Constraint:
    if isinstance(given, LinearConstraint):
        dense = getattr(given.A, "toarray", lambda: given.A)()
        matrix = real_array(dense, f"{name}.A", finite=True)
        if matrix.ndim != 2 or matrix.shape[1] != n or not 0 < len(matrix) < OUTPUT_LIMIT:
            raise ValueError(
                f"{name}.A must have {n} columns and 1 to {OUTPUT_LIMIT - 1} rows, "
                f"not shape {matrix.shape}"
            )
        sides = _sides(given.lb, given.ub, name)
        flags = _kept(given, sides, name)
        balances = (np.ravel(given.lb) == np.ravel(given.ub)) & ~np.array(flags)
        return Constraint(LinearFunction(matrix), (), sides, flags, tuple(balances.tolist()))
    if isinstance(given, NonlinearConstraint):
        check.function(given.fun, f"{name}.fun")
        sides = _sides(given.lb, given.ub, name)
        kept = np.array(_kept(given, sides, name))
        if (kept & (np.ravel(given.lb) == np.ravel(given.ub))).any():
            logging.getLogger("madscore").warning(
                "%s: as in SciPy, keep_feasible has no effect on a nonlinear equality", name
            )
            kept = kept & (np.ravel(given.lb) != np.ravel(given.ub))
        return Constraint(given.fun, (), sides, tuple(kept.tolist()))
    if isinstance(given, Mapping):
        kind = str(given.get("type")).lower()
        check.choice(kind, f"{name}['type']", ("ineq", "eq"))
        check.function(given.get("fun"), f"{name}['fun']")
        sides = _sides(0.0, 0.0 if kind == "eq" else np.inf, name)
        return Constraint(given["fun"], tuple(given.get("args", ())), sides)
    raise TypeError(
        f"{name} must be a LinearConstraint, a NonlinearConstraint or a dict, not {given!r}"
    )


def _kept(given: Any, sides: Sides, name: str) -> tuple[bool, ...]:
    flags, size = np.ravel(given.keep_feasible), len(sides.lower_array)
    if flags.dtype != bool or len({1, size, len(flags)}) == 3:
        raise ValueError(f"{name}.keep_feasible must be True or False, or one of them per entry")
    return tuple(flags.tolist())


def _sides(lb: Any, ub: Any, name: str) -> Sides:
    lower, upper = real_array(lb, f"{name}.lb").ravel(), real_array(ub, f"{name}.ub").ravel()
    if 0 in (lower.size, upper.size) or len({1, lower.size, upper.size}) == 3:
        raise ValueError(f"{name} must have as many lb as ub, not {lower.size} and {upper.size}")
    lower, upper = np.broadcast_arrays(lower, upper)
    valid = (lower <= upper) & (lower < np.inf) & (upper > -np.inf)
    check.require(valid, lower, f"{name}.lb", "the lower end of a range, lb <= ub")
    slack = np.where(lower == upper, EQUALITY_TOL + EQUALITY_RTOL * np.abs(lower), 0.0)
    return Sides(lower - slack, upper + slack, name)


class Barriers(NamedTuple):
    """Which constraint values are extreme. Only the first evaluation tells how many there are."""

    listed: Sequence[bool]
    rest: bool = False
    spread: Callable[[int], list[bool]] | None = None  # the list for another number than its own


def read_barrier(
    barrier: Any, declared: Sequence[bool], constraints: Sequence[Constraint], x: Floats
) -> Barriers:
    """`declared` tells which of a Command's outputs are extreme; only a list overrides that."""
    if isinstance(barrier, str) or not np.iterable(barrier):
        check.choice(barrier, "barrier", BARRIERS)
        return Barriers((), True) if barrier == "extreme" else Barriers(declared)
    names = list(barrier)
    for j, name in enumerate(names):
        check.choice(name, f"barrier[{j}]", BARRIERS)
    extreme = [name == "extreme" for name in names]
    own = len(extreme) - len(constraints)
    if own < 0:
        raise ValueError(
            f"barrier must have an entry for each of the {len(constraints)} constraints"
        )

    def spread(m: int) -> list[bool]:
        widths = [1] * own + (widths_of(constraints) or [len(each(x)) for each in constraints])
        if sum(widths) != m:
            raise ValueError(f"barrier has {len(extreme)} entries for {m} constraint values")
        return [bool(value) for value in np.repeat(extreme, widths)]

    return Barriers(extreme, False, spread)
