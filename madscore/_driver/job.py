"""A problem, a method and the rules for stopping, checked and made ready to run."""

import inspect
import math
import secrets
import time
import weakref
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from madscore._evaluation.compiled import by_name
from madscore._evaluation.history import History
from madscore._evaluation.programs.command import Command
from madscore._methods.base import Method, Setting
from madscore._methods.layers import layered
from madscore._methods.mads import Mads
from madscore._methods.polls import Classic
from madscore._methods.searches import LatinHypercube
from madscore._problem.constraint import constraint_values
from madscore._problem.kept import restrict
from madscore._problem.labels import NO_NAMES, Labels
from madscore._problem.outcomes import output_rows
from madscore._problem.scipy_constraints import read_barrier, read_constraints
from madscore._problem.space import read_named_space, read_space
from madscore._problem.variables import Variables, are_dicts
from madscore._reporting.answer import answering
from madscore._reporting.result import result_of
from madscore._utils import checks as check
from madscore._utils.checks import Floats
from madscore.kernels.arrays import real_array, require_memory
from madscore.kernels.run import Run, Status
from madscore.kernels.solver import Solver

# With no limit from the user, this ends a descent that creeps on for ever.
EVALS_PER_VARIABLE = 1_000_000
UNLIMITED = 2**62
MAX_OBJECTIVES = 32
CLOSING_SHARE = 0.05  # of max_time, for the last estimate of a noisy run
WIDENING = 1.2  # the growth of a cluster that is worth a method's loss of what it has learnt


class Job:
    """What `minimize` and `Optimizer` share: all but the evaluations."""

    def __init__(
        self,
        x0: Any,
        *,
        method: Method,
        seed: Any,
        bounds: Any = None,
        constraints: Any = (),
        barrier: Any = "progressive",
        constraint_tol: float = 0.0,
        integrality: Any = None,
        granularity: Any = None,
        variables: Any = None,
        maximize: Any = False,
        objectives: Any = None,
        noisy: Any = False,
        known: Any = None,
        max_evals: int | None = None,
        max_iters: int | None = None,
        max_time: float | None = None,
        target: float | None = None,
        callback: Callable[..., Any] | None = None,
        batch_size: int = 1,
        asynchronous: bool = False,
        program: Command | None = None,
    ) -> None:
        if not isinstance(method, Method):
            raise TypeError(f"method must be a method such as madscore.Mads(), not {method!r}")
        count = _count_objectives(objectives, program)
        named = _read_variables(variables, bounds, integrality, granularity)
        known_x, known_y = (None, None) if known is None else _read_known(known, named, count)
        precisions = program._precisions if program else {}
        if named:
            space = read_named_space(x0, named, known_x, precisions)
        else:
            space = read_space(x0, bounds, integrality, granularity, known_x, precisions)
        self.space, self.constraints = space, read_constraints(constraints, space.n)
        if named:
            self.constraints = tuple(
                replace(c, fun=by_name(c.fun, named)) for c in self.constraints
            )
        self.labels = labels = Labels(
            named,
            program._layout.output_names if program else NO_NAMES,
            _read_maximize(maximize, count),
            check.number(constraint_tol, "constraint_tol", 0, 1e300),
            check.flag(noisy, "noisy"),
            getattr(method, "cliffs", None) is not None,
        )
        goal = None if target is None else check.number(target, "target")
        method = layered(method._for(space), labels, goal)
        if program and program._keep == "best" and not labels.is_plain:
            raise ValueError('keep="best" needs one objective, without noisy or cliffs; use "all"')
        self.seed = read_seed(seed)
        self.batch_size = check.integer(batch_size, "batch_size", 1)
        require_memory(self.batch_size * (16.0 * space.n + 64), "batch_size")
        self.asynchronous = check.flag(asynchronous, "asynchronous")
        seconds = math.inf if max_time is None else check.number(max_time, "max_time", 0)
        self.deadline = time.monotonic() + seconds
        self._closing_time = CLOSING_SHARE * seconds if seconds < math.inf else 0
        evals, iters = _limit(max_evals, "max_evals", 1), _limit(max_iters, "max_iters", 0)
        has_budget = min(evals, iters, seconds) < UNLIMITED
        some_point = known_x[0] if known_x is not None and len(known_x) else space.starts[0]
        declared_extreme = program._layout.extreme if program else ()
        self.run = run = Run(
            space.domain,
            read_barrier(barrier, declared_extreme, self.constraints, some_point),
            labels.tolerance,
            evals if has_budget else EVALS_PER_VARIABLE * space.n,
            iters,
            -labels.sign * math.inf if goal is None or not labels.is_plain else goal,
            has_budget,
            method._changes_few_variables,
            labels.maximize,
            labels.noisy,
        )
        self.max_evals = evals if evals < UNLIMITED else None
        if callback is not None:
            run.on_iteration = _listener(callback, self)
        if known_x is not None and known_y is not None:
            self._add_known(known_x, known_y)
        origin = space.starts[0] if len(space.starts) else run.best_point()[0]
        starts = space.starts if len(space.starts) else origin[None]
        restrict(space, self.constraints, starts, run.abort)
        self._method = method
        self._setting = setting = Setting(
            run, space, space.starts, origin, self.seed, self.batch_size, self.asynchronous, explore
        )
        self.solver = Solver(run, method._confirmed(setting), self.batch_size, self.asynchronous)
        self._plan_successor(setting)
        self.answer = answering(self.solver, labels)

    def _plan_successor(self, setting: Setting) -> None:
        if successor := self._method._successor(setting):
            method, evals = successor
            self.solver.plan_successor(lambda: method._confirmed(setting), evals)

    def widen(self, batch_size: int) -> None:
        """More workers have come. A method is built for its batch size, so a new one takes over,
        with all the points so far."""
        starts_are_out = self.asynchronous and self.run.nfev == 0
        if batch_size >= WIDENING * self.batch_size and not (
            starts_are_out or self._is_replaying()
        ):
            self.batch_size = batch_size
            setting = replace(self._setting, batch_size=batch_size)
            self.solver.replace_method(self._method._confirmed(setting), batch_size)
            self._plan_successor(setting)

    def _is_replaying(self) -> bool:
        return self.solver.replay is not None and self.solver.replay.left > 0

    def _add_known(self, points: Floats, outputs: Floats) -> None:
        if not len(points):
            return
        if points.shape[1] != self.space.n:
            raise ValueError(f"known[0] must have {self.space.n} columns, not {points.shape[1]}")
        points, admissible = self.space.admit(points)
        points, outputs = points[admissible], outputs[admissible]
        if not len(points) and not len(self.space.starts):
            raise ValueError("x0 is needed, since no known point is within the bounds and grids")
        if outputs.shape[1] == self.labels.objectives and self.constraints and len(points):
            outputs = np.hstack([outputs, constraint_values(self.constraints, points)])
        self.run.add_known(points, outputs)

    def time_left(self) -> float:
        return self.deadline - time.monotonic()

    def is_late(self) -> bool:
        """Apply `max_time`, once there is something to return and a checkpoint has been read."""
        if self.run.noisy:  # it ends by itself, after its estimate
            self.run.must_close |= (
                self.time_left() <= self._closing_time and not self._is_replaying()
            )
            return False
        late = self.time_left() <= 0 and self.run.nfev > 0 and not self._is_replaying()
        if late and self.run.status == Status.RUNNING:
            self.run.status = Status.MAX_TIME
        return late

    def result(self) -> OptimizeResult:
        return result_of(self.run, self.answer(), self.solver.method.step_sizes(), self.labels)


def explore(fun: Callable[[Floats], Any], x0: Floats, *, max_evals: int, **options: Any) -> History:
    """Sample a surrogate with a third of the budget, and minimize it with the rest."""
    sampling = LatinHypercube(initial=max_evals // 3)
    method = Mads(poll=Classic(), searches=[sampling], opportunistic=False)
    job = Job(x0, method=method, max_evals=max_evals, **options)
    while not job.solver.ask(1):
        indices = job.run.pending()
        f, c = fun(job.run.points(indices))
        for index, outputs in zip(indices, np.column_stack([f, c]), strict=True):
            job.run.tell(index, outputs)
    return History(job.run)


def read_seed(seed: Any) -> int:
    if seed is None:
        return secrets.randbits(63)
    if isinstance(seed, np.random.Generator):
        return int(seed.integers(2**63))
    return check.integer(seed, "seed", 0, 2**64 - 1)


def _limit(value: float | None, name: str, least: int) -> int:
    if value is None or (isinstance(value, float) and value == math.inf):
        return UNLIMITED
    return min(check.integer(value, name, least, 10**400), UNLIMITED - 1)


def _read_variables(variables: Any, *replaced: Any) -> Variables | None:
    if variables is None:
        return None
    for name, value in zip(("bounds", "integrality", "granularity"), replaced, strict=True):
        if value is not None:
            raise ValueError(f"{name} cannot be given with variables, which take its place")
    return variables if isinstance(variables, Variables) else Variables(variables)


def _count_objectives(objectives: Any, program: Command | None) -> int:
    declared = program._layout.names.count("OBJ") if program else 1
    if objectives is None:
        return declared
    count = check.integer(objectives, "objectives", 1, MAX_OBJECTIVES)
    if program and count != declared:
        raise ValueError(f"objectives is {count}, but the Command's outputs have {declared} OBJ")
    return count


def _read_maximize(maximize: Any, objectives: int) -> tuple[bool, ...]:
    if not isinstance(maximize, list | tuple | np.ndarray):
        return (check.flag(maximize, "maximize"),) * objectives
    if len(maximize) != objectives:
        raise ValueError(f"maximize must be one flag, or {objectives}: one per objective")
    return tuple(check.flag(flag, f"maximize[{k}]") for k, flag in enumerate(maximize))


def _read_known(known: Any, variables: Variables | None, objectives: int) -> tuple[Floats, Floats]:
    """The points, and their outputs as rows of f then c."""
    if not isinstance(known, tuple | list) or len(known) not in (2, 3):
        raise TypeError("known must be (X, f) or (X, f, c)")
    given = (
        variables.as_rows(known[0], "known[0]") if variables and are_dicts(known[0]) else known[0]
    )
    points = np.atleast_2d(real_array(given, "known[0]", finite=True))
    if points.ndim != 2:
        raise ValueError(f"known[0] must have shape (k, n), not {points.shape}")
    points = points if points.size else points[:0]
    c = known[2] if len(known) == 3 else None
    return points, output_rows(known[1], c, len(points), "known[1]", "known[2]", objectives)


def _listener(callback: Callable[..., Any], job: Job) -> Callable[[], None]:
    """SciPy tells its two styles of callback apart by the parameter's name."""
    check.function(callback, "callback")
    try:
        wants_result = list(inspect.signature(callback).parameters) == ["intermediate_result"]
    except ValueError:
        wants_result = False
    owner = weakref.proxy(job)  # a cycle would keep all the points until the next collection

    def on_iteration() -> None:
        try:
            if wants_result:
                callback(intermediate_result=owner.result())
            else:
                callback(owner.labels.point(owner.answer().x))
        except StopIteration:
            if owner.run.status == Status.RUNNING:
                owner.run.status = Status.CALLBACK

    return on_iteration
