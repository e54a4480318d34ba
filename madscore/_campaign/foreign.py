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

from madscore._campaign.task import Task
from madscore._evaluation.blackbox import Blackbox, Unit
from madscore._problem.outcomes import Raised, Reading
from madscore._utils import checks as check
from madscore._utils.checks import Floats
from madscore._utils.text import printable
from madscore.kernels.ranking import violations
from madscore.problems import Problem
from madscore.profiles._trace import Trace, name_of

LIMITS = "max_evals", "max_iters", "max_time"
FAILED = np.full(1, np.nan)


class BudgetSpent(BaseException):
    """Ends a solver that goes past its budget. It must get through an `except Exception`."""


class Recorder:
    """The `fun` that the solver sees. Its time counts as the solver's, so it does little."""

    def __init__(self, task: Task) -> None:
        self._task, self._lock = task, threading.Lock()
        self._blackbox = Blackbox.checked(task.problem.fun, (), (), False, task.on_error, None)
        self._limits = [task.options[name] or math.inf for name in LIMITS]
        self._points: list[Floats] = []
        self._rows: list[Floats] = []  # f, then c
        self._costs: list[tuple[int, int, float]] = []  # iterations, batches and seconds
        self._width = 1
        self.error: BaseException | None = None
        self.limit_reached = ""
        # Outside the budget, since not every solver tries the start. It also compiles `fun`.
        self._start = self._evaluate(task.problem.x0)
        self._began = time.perf_counter()

    def __call__(self, x: Any) -> Any:
        points, size = check.points(x, "x", self._task.n).copy(), self._task.options["batch_size"]
        with self._lock:
            iteration, batch, seconds = self._costs[-1] if self._costs else (0, 0, 0.0)
            first = len(self._rows)
            for k, point in enumerate(points):
                self._require_budget(first + k + 1, iteration + 1, seconds)
                self._rows.append(self._evaluate(point))
                self._points.append(point)
                seconds = time.perf_counter() - self._began
                self._costs.append((iteration + 1, batch + 1 + k // size, seconds))
            outputs = self._table(self._rows[first:])
        outputs = outputs if np.ndim(x) == 2 else outputs[0]
        return (outputs.T[0], outputs[..., 1:]) if self._width > 1 else outputs.T[0]

    def _require_budget(self, *spent: float) -> None:
        for name, value, limit in zip(LIMITS, spent, self._limits, strict=True):
            if value > limit:
                self.limit_reached = name
                raise BudgetSpent

    def _evaluate(self, point: Floats) -> Floats:
        if not np.isfinite(point).all():
            return FAILED
        [outcome] = self._blackbox(Unit([len(self._rows)], point[None]))
        if isinstance(outcome, Raised):
            self.error = outcome.error  # in case the solver swallows it
            raise outcome.error
        outcome = outcome.outputs if isinstance(outcome, Reading) else outcome
        if not isinstance(outcome, np.ndarray):
            return FAILED
        self._width = max(self._width, len(outcome))
        return outcome

    def _table(self, rows: list[Floats]) -> Floats:
        """A failed point may have come without its constraints."""
        padded = [r if len(r) == self._width else np.full(self._width, np.nan) for r in rows]
        return np.array(padded).reshape(len(rows), self._width)

    def trace(self, status: str) -> Trace:
        seconds, tolerance = time.perf_counter() - self._began, self._task.options["constraint_tol"]
        outputs, start = self._table(self._rows), self._table([self._start])
        outside = _distances(self._task.problem, np.reshape(self._points, (-1, self._task.n)))
        iterations, batches, times = np.reshape(self._costs, (-1, 3)).T
        trace = Trace.from_values(
            outputs[:, 0],
            np.column_stack([outputs[:, 1:], outside]),
            **self._task.labels,
            iterations=iterations,
            batches=batches,
            seconds=times,
            f0=start[0, 0] if violations(start, tolerance)[0] == 0 else math.nan,
            constraint_tol=tolerance,
        )
        return replace(trace, status=status, spent={**trace.spent, "seconds": seconds})


def _distances(problem: Problem, points: Floats) -> Floats:
    """How far each point is from the bounds and the integers. It is one more constraint."""
    points = np.nan_to_num(points)
    nearest = np.where(problem.integrality, np.rint(points), points)
    nearest = nearest.clip(problem.bounds.lb, problem.bounds.ub)
    distances: Floats = np.abs(points - nearest).max(axis=1)
    return distances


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
            if task.on_error == "raise":
                raise
            status = f"raised {error!r}"
            logging.getLogger("madscore").warning(
                printable(f"{task.key[3]} {status} on {name_of(*task.key[:3])}")
            )
    if recorder.error is not None:
        raise recorder.error
    return recorder.trace(recorder.limit_reached or status)
