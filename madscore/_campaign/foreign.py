"""Running another solver under a campaign's rules."""

import logging
import math
import threading
import time
from collections.abc import Callable
from copy import deepcopy
from dataclasses import replace
from typing import Any

import numpy as np

from madscore import _checks as check
from madscore._campaign.task import Task
from madscore._checks import Floats
from madscore._evaluation.blackbox import Blackbox, Unit
from madscore._outcomes import Raised
from madscore.problems import Problem
from madscore.profiles._trace import Trace, name_of, violations


class BudgetSpent(BaseException):
    """Ends a solver that goes past its budget. It must get through an `except Exception`."""


class Recorder:
    """The `fun` that the solver sees. A call is an iteration, and is cut into batches."""

    def __init__(self, task: Task) -> None:
        self._task, self._lock = task, threading.Lock()
        on_error = "skip" if task.skip_errors else "raise"
        self._blackbox = Blackbox.checked(task.problem.fun, (), (), False, on_error, None)
        self._rows: list[Floats | None] = []  # f, then c; None for a failure
        self._outside: list[float] = []  # from the bounds and the integers
        self._costs: list[tuple[int, int, float]] = []
        self._width = 1
        self.error: BaseException | None = None
        self.limit_reached = ""
        # Outside the budget, since not every solver tries the start. It also compiles `fun`.
        self._start = self._evaluate(task.problem.x0)
        self._began = time.perf_counter()

    def __call__(self, x: Any) -> Any:
        points, size = check.points(x, "x", self._task.n), self._task.options["batch_size"]
        rows = []
        with self._lock:
            iteration, batch, _ = self._costs[-1] if self._costs else (0, 0, 0.0)
            for k, point in enumerate(points):
                self._require_budget(iteration + 1)
                rows.append(self._record(point))
                self._costs.append((iteration + 1, batch + 1 + k // size, self._elapsed()))
        outputs = self._table(rows)
        f, c = (
            (outputs[:, 0], outputs[:, 1:]) if np.ndim(x) == 2 else (outputs[0, 0], outputs[0, 1:])
        )
        return (f, c) if self._width > 1 else f

    def _elapsed(self) -> float:
        return time.perf_counter() - self._began

    def _require_budget(self, iteration: int) -> None:
        spent = {
            "max_evals": len(self._rows) + 1,
            "max_iters": iteration,
            "max_time": self._elapsed(),
        }
        for name, value in spent.items():
            limit = self._task.options[name]
            if limit is not None and value > limit:
                self.limit_reached = name
                raise BudgetSpent

    def _record(self, point: Floats) -> Floats | None:
        self._rows.append(self._evaluate(point) if np.isfinite(point).all() else None)
        self._outside.append(0 if self._rows[-1] is None else _distance(self._task.problem, point))
        return self._rows[-1]

    def _evaluate(self, point: Floats) -> Floats | None:
        [outcome] = self._blackbox(Unit([len(self._rows)], point[None]))
        if isinstance(outcome, Raised):
            self.error = outcome.error  # in case the solver swallows it
            raise outcome.error
        if not isinstance(outcome, np.ndarray):
            return None
        self._width = max(self._width, len(outcome))
        return outcome

    def _table(self, rows: list[Floats | None]) -> Floats:
        table = np.full((len(rows), self._width), np.nan)
        for k, row in enumerate(rows):
            if row is not None:
                table[k, : len(row)] = row
        return table

    def trace(self, status: str) -> Trace:
        seconds, tolerance = self._elapsed(), self._task.options["constraint_tol"]
        outputs, start = self._table(self._rows), self._table([self._start])
        iterations, batches, times = np.reshape(self._costs, (-1, 3)).T
        trace = Trace.from_values(
            outputs[:, 0],
            np.column_stack([outputs[:, 1:], self._outside]),
            **self._task.labels,
            iterations=iterations,
            batches=batches,
            seconds=times,
            f0=start[0, 0] if violations(start, tolerance)[0] == 0 else math.nan,
            constraint_tol=tolerance,
        )
        return replace(trace, status=status, spent={**trace.spent, "seconds": seconds})


def _distance(problem: Problem, x: Floats) -> float:
    """How far x is from being admissible. It counts as one more constraint."""
    nearest = np.where(problem.integrality, np.rint(x), x).clip(
        problem.bounds.lb, problem.bounds.ub
    )
    return float(np.abs(x - nearest).max())


def run_foreign(task: Task, solver: Callable[..., object]) -> Trace:
    recorder, status = Recorder(task), "returned"
    arrays = {
        name: deepcopy(getattr(task.problem, name)) for name in ("x0", "bounds", "integrality")
    }
    seen = replace(task.problem, fun=recorder, **arrays)
    try:
        solver(seen, task.options["max_evals"], task.options["seed"])
    except BudgetSpent:
        pass
    except Exception as error:
        if not recorder.limit_reached:  # otherwise compiled code has wrapped our exception
            if not task.skip_errors:
                raise
            status = f"raised {error!r}"
            logging.getLogger("madscore").warning(
                "%s %s on %s", task.key[3], status, name_of(*task.key[:3])
            )
    if recorder.error is not None:
        raise recorder.error
    return recorder.trace(recorder.limit_reached or status)
