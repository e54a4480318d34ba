"""Checking a call, into what a solver is built from and what a solve starts from."""

import math
import secrets
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from madscore._checkpoint.reader import are_stored
from madscore._driver.arguments import Call, read_problem
from madscore._driver.known import Known
from madscore._evaluation.programs.command import Command
from madscore._methods.base import UNLIMITED, Budget, Method
from madscore._methods.layers import layered
from madscore._problem.problem import Problem
from madscore._problem.scipy_constraints import Barriers, read_barrier
from madscore._utils import checks as check
from madscore._utils.checks import Floats
from madscore.kernels.arrays import require_memory

# With no limit from the user, this ends a descent that creeps on for ever.
EVALS_PER_VARIABLE = 1_000_000
NONE_KNOWN = Known(np.empty((0, 1)), np.empty((0, 1)), are_own=True)


class Cap(int):
    """A limit that is no budget: a run that converges before it does not spend the rest."""


class Plan(NamedTuple):
    problem: Problem
    barriers: Barriers
    method: Method  # within the layer that the problem needs, if any
    batch_size: int
    asynchronous: bool


class Instance(NamedTuple):
    starts: Floats  # none if the known points stand in for them
    known: Known
    seed: int
    budget: Budget
    max_evals: int | None  # if the user gave it
    seconds: float


def read_call(call: Call) -> tuple[Plan, Instance]:
    """Its `batch_size` has been settled, and its `checkpoint` is a Path or None."""
    method = read_method(call)
    problem, starts, earlier = read_problem(call)
    known = NONE_KNOWN
    if earlier:
        known, starts = _admit(earlier, starts, problem, call.checkpoint)
    for_space = method._for_fit if problem.labels.residuals else method._for
    plan = Plan(
        problem,
        _read_barriers(problem, known.points[0] if len(known.points) else starts[0]),
        layered(for_space(problem.space), problem.labels, has_target=call.target is not None),
        check.integer(call.batch_size, "batch_size", 1),
        check.flag(call.asynchronous, "asynchronous"),
    )
    require_memory(plan.batch_size * (16.0 * problem.space.n + 64), "batch_size")
    limits = read_limits(call, problem.space.n, problem.labels.sign)
    return plan, Instance(starts, known, read_seed(call.seed), *limits)


def read_method(call: Call) -> Method:
    if not isinstance(call.method, Method):
        raise TypeError(f"method must be a method such as madscore.Mads(), not {call.method!r}")
    return call.method


def read_limits(call: Call, n: int, sign: int) -> tuple[Budget, int | None, float]:
    """The last three fields of an Instance."""
    goal = -math.inf if call.target is None else sign * check.number(call.target, "target")
    seconds = math.inf if call.max_time is None else check.number(call.max_time, "max_time", 0)
    evals, iters = _limit(call.max_evals, "max_evals", 1), _limit(call.max_iters, "max_iters", 0)
    is_given = seconds < UNLIMITED or _is_budget(evals) or _is_budget(iters)
    stated = evals if evals < UNLIMITED else None
    most = stated or (UNLIMITED if is_given else EVALS_PER_VARIABLE * n)
    return Budget(most, iters, goal, is_given), stated, seconds


def _admit(
    known: Known, starts: Floats, problem: Problem, checkpoint: Path | None
) -> tuple[Known, Floats]:
    """The known points to use, and the starts. Those that a checkpoint holds are left to it,
    since they count toward its budget."""
    known = known.fitted_to(problem)
    if not len(known.points) and not len(starts):
        raise ValueError("x0 is needed, since no known point is within the bounds and grids")
    if checkpoint is None:
        return known, starts
    rest = known.where(~are_stored(checkpoint, known.points, known.outputs[:, 0]))
    return rest, starts if len(starts) or len(rest.points) else known.points[:1]


def _read_barriers(problem: Problem, x: Floats) -> Barriers:
    declared = problem.fun._layout.extreme if isinstance(problem.fun, Command) else ()
    return read_barrier(problem.barrier, declared, problem.constraints, x)


def read_seed(seed: Any) -> int:
    if seed is None:
        return secrets.randbits(63)
    if isinstance(seed, np.random.Generator):
        return int(seed.integers(2**63))
    return check.integer(seed, "seed", 0, 2**64 - 1)


def _is_budget(limit: int) -> bool:
    return limit < UNLIMITED and not isinstance(limit, Cap)


def _limit(value: float | None, name: str, least: int) -> int:
    if value is None or (isinstance(value, float) and value == math.inf):
        return UNLIMITED
    limit = min(check.integer(value, name, least, 10**400), UNLIMITED - 1)
    return Cap(limit) if isinstance(value, Cap) else limit
