"""Checking the arguments that describe a problem."""

from collections.abc import Iterable, Iterator, Mapping
from copy import deepcopy
from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import numpy as np

from madscore._driver.known import Known, read_known
from madscore._evaluation.compiled import by_name
from madscore._evaluation.programs.command import Command
from madscore._problem.history import History
from madscore._problem.labels import NO_NAMES, Labels, count_leading
from madscore._problem.problem import Problem
from madscore._problem.scipy_constraints import read_constraints
from madscore._problem.space import read_named_space, read_space
from madscore._problem.variables import Choice, Variables
from madscore._utils import checks as check
from madscore._utils.checks import Floats

MAX_OBJECTIVES = 32
COPIED = ("x0", "bounds", "barrier", "integrality", "granularity", "known")  # they may be arrays


class Call(SimpleNamespace):
    """The arguments of `minimize`, unchecked. Its signature is the one list of them."""


def read_problem(call: Call) -> tuple[Problem, Floats, Known | None]:
    """The problem, the starts and the known points. Either of those may tell its size."""
    fun, x0, bounds, noisy = call.fun, call.x0, call.bounds, call.noisy
    grids = call.integrality, call.granularity
    program = fun if isinstance(fun, Command) else None
    layout = program._layout if program else None
    count = _count_objectives(call.objectives, program)
    named = _read_variables(call.variables, bounds, *grids)
    residuals = _has_residuals(call.residuals, program)
    leading = count_leading(count, residuals)
    earlier = None if call.known is None else read_known(call.known, named, leading, layout)
    known_x = earlier.points if earlier else None
    if earlier and earlier.is_history and isinstance(bounds, Iterable):
        bounds = list(bounds)  # they tell the size, and a history of another is left out
        known_x = known_x if len(bounds) == earlier.points.shape[1] else None
    precisions = program._precisions if program else {}
    if named:
        space, starts = read_named_space(x0, named, known_x, precisions)
    else:
        space, starts = read_space(x0, bounds, *grids, known_x, precisions)
    checked = read_constraints(call.constraints, space.n)
    if named:
        checked = tuple(replace(c, fun=by_name(c.fun, named)) for c in checked)
    is_median = isinstance(noisy, str) and noisy == "median"
    if isinstance(noisy, str) and not is_median:
        raise TypeError(f"noisy must be True, False or 'median', not {noisy!r}")
    labels = Labels(
        named,
        layout.output_names if layout else NO_NAMES,
        _read_maximize(call.maximize, count),
        check.number(call.constraint_tol, "constraint_tol", 0, 1e300),
        is_median or check.flag(noisy, "noisy"),
        getattr(call.method, "cliffs", None) is not None,
        is_median,
        residuals=residuals,
    )
    if residuals:
        _refuse_other_goals(labels)
    if program and program._keep == "best" and not labels.is_plain:
        raise ValueError('keep="best" needs one objective, without noisy or cliffs; use "all"')
    return Problem(fun, as_tuple(call.args), space, checked, call.barrier, labels), starts, earlier


def as_tuple(args: Any) -> tuple[Any, ...]:
    return args if isinstance(args, tuple) else (args,)


def lasting(given: dict[str, Any]) -> dict[str, Any]:
    """Arguments that can be read again later, and pickled, whatever their caller does meanwhile."""
    arguments = {k: list(v) if isinstance(v, Iterator) else v for k, v in given.items()}
    if isinstance(arguments["variables"], Mapping):
        arguments["variables"] = dict(arguments["variables"])
    copied = {name: arguments[name] for name in COPIED if name in arguments}
    return arguments | deepcopy(copied, _as_they_are(arguments["variables"], copied.get("known")))


def _as_they_are(variables: Any, known: Any) -> dict[int, Any]:
    """For `deepcopy`: a copy of a choice's value might not be equal to it. A history holds some."""
    declared = variables.values() if isinstance(variables, dict) else ()
    kept = [item for v in declared if isinstance(v, Choice) for item in v.values]
    if isinstance(known, History):
        kept.append(known)
    return {id(item): item for item in kept}


def _read_variables(variables: Any, *replaced: Any) -> Variables | None:
    if variables is None:
        return None
    for name, value in zip(("bounds", "integrality", "granularity"), replaced, strict=True):
        if value is not None:
            raise ValueError(f"{name} cannot be given with variables, which take its place")
    return variables if isinstance(variables, Variables) else Variables(variables)


def _count_objectives(objectives: Any, program: Command | None) -> int:
    declared = program._layout.objectives if program else 1
    if objectives is None:
        return declared
    count = check.integer(objectives, "objectives", 1, MAX_OBJECTIVES)
    if program and count != declared:
        raise ValueError(f"objectives is {count}, but the Command's outputs have {declared} OBJ")
    return count


def _has_residuals(residuals: Any, program: Command | None) -> bool:
    is_asked = check.flag(residuals, "residuals")
    if program and is_asked and not program._layout.residuals:
        raise ValueError("residuals is True, but the Command's outputs have no RES")
    return bool(program._layout.residuals) if program else is_asked


def _refuse_other_goals(labels: Labels) -> None:
    goals = {
        "several objectives": labels.objectives > 1,
        "noisy": labels.noisy,
        "cliffs": labels.has_cliffs,
        "maximize": any(labels.maximize),
    }
    for name, is_wanted in goals.items():
        if is_wanted:
            raise ValueError(f"residuals cannot be used with {name}; return their sum of squares")


def _read_maximize(maximize: Any, objectives: int) -> tuple[bool, ...]:
    if not isinstance(maximize, list | tuple | np.ndarray):
        return (check.flag(maximize, "maximize"),) * objectives
    if len(maximize) != objectives:
        raise ValueError(f"maximize must be one flag, or {objectives}: one per objective")
    return tuple(check.flag(flag, f"maximize[{k}]") for k, flag in enumerate(maximize))
