"""A solver, built from a checked plan and started for each solve."""

import inspect
import math
import time
import weakref
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from scipy.optimize import OptimizeResult

from madscore._driver.plan import Instance, Plan
from madscore._evaluation.surrogates import fixed_surrogate
from madscore._methods.answers import answers_for
from madscore._methods.base import Setting
from madscore._problem.constraint import widths_of
from madscore._problem.history import History
from madscore._problem.kept import balance, restrict
from madscore._reporting.result import result_of
from madscore._utils import checks as check
from madscore.kernels.loop import Solver
from madscore.kernels.run import Run, Status

WIDENING = 1.2  # the growth of a cluster that is worth a method's loss of what it has learnt


class Job:
    """What `minimize` and `Optimizer` share: all but the evaluations."""

    def __init__(self, plan: Plan) -> None:
        self.plan, self.problem, self.labels = plan, plan.problem, plan.problem.labels
        space, labels = plan.problem.space, self.labels
        kept = [constraint for constraint in self.problem.constraints if any(constraint.kept)]
        balanced = [each for each in self.problem.constraints if any(each.balances)]
        self.space = space = space.with_own_domain() if kept or balanced else space
        by_changes = plan.method._changes_few_variables
        outputs = labels.tolerance, labels.maximize, plan.barriers, labels.noisy, labels.residuals
        self.run = run = Run(space.domain, by_changes, *outputs)
        if kept:
            restrict(space, kept, run.abort)
        if balanced:
            balance(space, balanced)
        surrogate = partial(fixed_surrogate, residuals=labels.residuals)
        self._setting = Setting(run, space, plan.batch_size, plan.asynchronous, surrogate)
        method = plan.method._outermost(self._setting)
        self.solver = Solver(method, plan.batch_size, plan.asynchronous)

    def start(self, instance: Instance, callback: Callable[..., Any] | None = None) -> None:
        starts, known, seed, budget, self.max_evals, seconds = instance
        self.run.on_iteration = None if callback is None else _calling_back(callback, self)
        self.solver.start(starts, seed, budget, known.points, known.outputs)
        if known.residuals is not None:
            known.give_residuals(self.run)
        self.answer = answers_for(self.labels)(self.solver, self.labels)
        self.deadline, self._is_closing = time.monotonic() + seconds, False
        self._closing_time = self.solver.method.closing_share * seconds if seconds < math.inf else 0

    @property
    def is_as_built(self) -> bool:
        """A warning that it has given would not come again."""
        return self.solver.batch_size == self.plan.batch_size and self._setting.log.is_empty

    def widen(self, batch_size: int) -> None:
        """More workers have come. A method is built for its batch size, so a new one takes over,
        with all the points so far."""
        starts_are_out = self.plan.asynchronous and self.run.nfev == 0
        is_settled = not (starts_are_out or self._is_replaying())
        is_worth_it = batch_size >= WIDENING * self.solver.batch_size
        if is_worth_it and is_settled and self.solver.status == Status.RUNNING:
            setting = replace(self._setting, batch_size=batch_size)
            self.solver.renew(self.plan.method._outermost(setting), batch_size)

    def _is_replaying(self) -> bool:
        return self.solver.replay is not None and self.solver.replay.left > 0

    def time_left(self) -> float:
        return self.deadline - time.monotonic()

    def time_to_close(self) -> float:
        """Until `apply_deadline` has work to do."""
        return math.inf if self._is_closing else self.time_left() - self._closing_time

    def apply_deadline(self) -> bool:
        """Once there is something to return, and a checkpoint has been read. True if the pending
        points are no longer wanted; a method that closes by itself needs them."""
        if self.time_left() > self._closing_time or self._is_replaying():
            return False
        if self.solver.method.closing_share:
            self.solver.method.close()
            self._is_closing = True
            return False
        if self.run.nfev:
            self.solver.stop(Status.MAX_TIME)
            self._is_closing = True
        return self._is_closing

    def result(self) -> OptimizeResult:
        constraints = self.problem.constraints
        widths = widths_of(constraints) if constraints else ()
        history = History(self.run, self.labels, None if widths is None else sum(widths))
        return result_of(self.solver, self.answer(), history)


def _calling_back(callback: Callable[..., Any], job: Job) -> Callable[[], None]:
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
            owner.solver.stop(Status.CALLBACK)

    return on_iteration
