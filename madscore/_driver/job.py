"""A problem, a method and the rules for stopping, checked and made ready to run."""

import inspect
import math
import secrets
import time
import weakref
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from madscore._checkpoint.reader import are_stored
from madscore._driver.arguments import read_problem
from madscore._driver.known import Known
from madscore._evaluation.history import History
from madscore._evaluation.programs.command import Command
from madscore._methods.base import Method, Setting
from madscore._methods.layers import layered
from madscore._methods.mads import Mads
from madscore._methods.polls import Classic
from madscore._methods.searches import LatinHypercube
from madscore._problem.constraint import widths_of
from madscore._problem.kept import restrict
from madscore._problem.scipy_constraints import read_barrier
from madscore._reporting.answer import answering
from madscore._reporting.result import result_of
from madscore._utils import checks as check
from madscore._utils.checks import Floats
from madscore.kernels.arrays import require_memory
from madscore.kernels.run import Run, Status
from madscore.kernels.solver import Solver

# With no limit from the user, this ends a descent that creeps on for ever.
EVALS_PER_VARIABLE = 1_000_000
UNLIMITED = 2**62
CLOSING_SHARE = 0.05  # of max_time, for the last estimate of a noisy run
WIDENING = 1.2  # the growth of a cluster that is worth a method's loss of what it has learnt


class Cap(int):
    """A limit that is no budget: a run that converges before it does not spend the rest."""


class Job:
    """What `minimize` and `Optimizer` share: all but the evaluations."""

    def __init__(
        self,
        x0: Any,
        *,
        method: Method,
        seed: Any,
        known: Any = None,
        max_evals: int | None = None,
        max_iters: int | None = None,
        max_time: float | None = None,
        target: float | None = None,
        callback: Callable[..., Any] | None = None,
        batch_size: int = 1,
        asynchronous: bool = False,
        checkpoint: Path | None = None,
        **posed: Any,
    ) -> None:
        """`posed` has the arguments that describe the problem."""
        if not isinstance(method, Method):
            raise TypeError(f"method must be a method such as madscore.Mads(), not {method!r}")
        has_cliffs = getattr(method, "cliffs", None) is not None
        self.problem, starts, earlier = read_problem(x0, known, has_cliffs=has_cliffs, **posed)
        problem, labels, space = self.problem, self.problem.labels, self.problem.space
        program = problem.fun if isinstance(problem.fun, Command) else None
        if earlier:
            earlier, starts = self._admit(earlier, starts, checkpoint)
        if problem.constraints and any(any(constraint.kept) for constraint in problem.constraints):
            space = space.with_own_domain()
        self.space, self.labels, self.constraints = space, labels, problem.constraints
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
        budgets = [limit for limit in (evals, iters, seconds) if not isinstance(limit, Cap)]
        has_budget = min(budgets) < UNLIMITED
        some_point = earlier.points[0] if earlier and len(earlier.points) else starts[0]
        declared_extreme = program._layout.extreme if program else ()
        self.run = run = Run(
            space.domain,
            read_barrier(problem.barrier, declared_extreme, self.constraints, some_point),
            labels.tolerance,
            evals if has_budget or evals < UNLIMITED else EVALS_PER_VARIABLE * space.n,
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
        if earlier and len(earlier.points):
            run.add_known(earlier.points, earlier.outputs)
        origin = starts[0] if len(starts) else run.best_point()[0]
        restrict(space, self.constraints, starts if len(starts) else origin[None], run.abort)
        self._method = method
        self._setting = setting = Setting(
            run, space, starts, origin, self.seed, self.batch_size, self.asynchronous, explore
        )
        self.solver = Solver(run, method._confirmed(setting), self.batch_size, self.asynchronous)
        self._plan_successor(setting)
        self.answer = answering(self.solver, labels)

    def _admit(self, known: Known, starts: Floats, checkpoint: Path | None) -> tuple[Known, Floats]:
        """The known points to use, and the starts. Those that a checkpoint holds are left to it,
        since they count toward its budget."""
        known = known.fitted_to(self.problem)
        if not len(known.points) and not len(starts):
            raise ValueError("x0 is needed, since no known point is within the bounds and grids")
        if checkpoint is None:
            return known, starts
        rest = known.where(~are_stored(checkpoint, known.points, known.outputs[:, 0]))
        return rest, starts if len(starts) or len(rest.points) else known.points[:1]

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
            self.renew_method()

    def renew_method(self) -> None:
        """A new one takes over, with all the points so far."""
        setting = replace(self._setting, batch_size=self.batch_size)
        self.solver.replace_method(self._method._confirmed(setting), self.batch_size)
        self._plan_successor(setting)

    def _is_replaying(self) -> bool:
        return self.solver.replay is not None and self.solver.replay.left > 0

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
        widths = widths_of(self.constraints) if self.constraints else ()
        history = History(self.run, self.labels, None if widths is None else sum(widths))
        return result_of(self.run, self.answer(), self.solver.method.step_sizes(), history)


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
    limit = min(check.integer(value, name, least, 10**400), UNLIMITED - 1)
    return Cap(limit) if isinstance(value, Cap) else limit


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
