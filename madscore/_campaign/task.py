"""One run of a campaign."""

import math
import threading
from collections.abc import Callable
from concurrent.futures import CancelledError
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

from madscore._driver.minimize import call_with, solve
from madscore._evaluation.compiled import as_native
from madscore._methods.base import Method
from madscore._reporting.listener import Listener
from madscore.kernels.run import Run
from madscore.kernels.trace import Tracer
from madscore.problems import Problem
from madscore.profiles._trace import Trace, as_records, as_spent, first_value, name_of

Solver: TypeAlias = Method | Callable[[Problem, int | None, int], object]
Key: TypeAlias = tuple[str, int, int, str]


@dataclass(frozen=True, eq=False)
class Task:
    key: Key  # the problem's name, n, the instance and the method's name
    problem: Problem  # with x0, bounds and integrality as arrays
    solver: Solver
    options: dict[str, Any]  # as `minimize` names them
    on_error: Literal["raise", "skip"]

    def __str__(self) -> str:
        return f"{self.key[3]} on {name_of(*self.key[:3])}"

    @property
    def n(self) -> int:
        return self.key[1]

    @property
    def labels(self) -> dict[str, Any]:
        """The fields of a Trace that are known before the run."""
        optimum = math.nan if self.problem.optimum is None else float(self.problem.optimum)
        names = "problem", "n", "instance", "method", "optimum"
        return dict(zip(names, (*self.key, optimum), strict=True))


@dataclass
class Shared:
    """What the runs of one process share."""

    spares: list[object] = field(default_factory=list)
    closed: threading.Event = field(default_factory=threading.Event)


class Tracing(Listener):
    """Attaches a tracer to the run, and ends the run when the campaign is given up."""

    def __init__(self, shared: Shared, width: int) -> None:
        self._shared, self._width = shared, width

    def start(self, run: Run, *others: Any) -> None:
        run.share_memory(self._shared.spares)
        self.tracer = run.tracer = Tracer(self._width)

    def update(self) -> None:
        if self._shared.closed.is_set():
            raise CancelledError


def run_method(task: Task, method: Method, shared: Shared) -> Trace:
    problem, watch = task.problem, Tracing(shared, task.options["batch_size"])
    fun = as_native(problem.fun, (), objectives=1) or problem.fun  # compiled before the clock
    call = call_with(
        fun=fun,
        x0=problem.x0,
        bounds=problem.bounds,
        integrality=problem.integrality,
        method=method,
        on_error=task.on_error,
        **task.options,
    )
    result = solve(call, watch)
    spent = as_spent(result.nfev, result.nit, watch.tracer.batches, watch.tracer.seconds)
    improvements = as_records(watch.tracer.table())
    return Trace(
        **task.labels,
        improvements=improvements,
        spent=spent,
        f0=first_value(improvements),
        status=result.status.name.lower(),
    )
