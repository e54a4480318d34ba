"""Performing a campaign's runs: here, on threads, in processes or on an executor."""

import contextlib
import logging
import math
import pickle
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from madscore._campaign.foreign import run_foreign
from madscore._campaign.task import Shared, Task, run_method
from madscore._evaluation.blackbox import pickle_for_workers
from madscore._evaluation.choice import Workers
from madscore._evaluation.compiled import is_compiled, is_thread_safe
from madscore._evaluation.executors import ThreadPool
from madscore._evaluation.pool import Deliver, InlinePool, WorkerPool
from madscore._evaluation.processes import ProcessPool
from madscore._methods.base import Method
from madscore._problem.outcomes import Failure, Raised
from madscore._utils.text import printable
from madscore.profiles._trace import IMPROVEMENT, Trace, as_spent

Outcome: TypeAlias = Trace | Raised | Failure
AHEAD = 4  # runs submitted per worker
TICK = 0.1  # seconds between looks at the workers
SENT = "problems and methods"


def perform(tasks: list[Task], workers: Workers, keep: Callable[[Task, Trace], None]) -> None:
    """Pass each task and its trace to `keep`, as they end."""
    left, errors = set(tasks), []

    def deliver(packed: PackedTask, outcome: Outcome) -> None:
        task = packed.task
        left.discard(task)
        if isinstance(outcome, Failure):
            outcome = _after_crash(task, outcome)
        if isinstance(outcome, Raised):
            outcome.error.add_note(f"in the run of {task}")
            errors.append(outcome.error)
        else:
            keep(task, outcome)

    with contextlib.closing(_open_pool(tasks, workers, deliver)) as pool:
        pool.queue.extend(map(PackedTask, tasks))
        while left:
            pool.serve(TICK)
            if errors or pool.error:
                raise pool.error or errors[0]


def _open_pool(tasks: list[Task], workers: Workers, deliver: Deliver) -> WorkerPool:
    runner, count = Runner(), min(workers.count, len(tasks))
    if workers.engine is not None:
        return workers.pool(runner, deliver, depth=AHEAD)
    if count > 1 and all(map(_needs_no_python, tasks)):
        return ThreadPool(runner, deliver, count, interrupt=runner.shared.closed.set)
    must_outlast_crash = workers.count > 1 and tasks[0].on_error == "skip"
    if count > 1 or (must_outlast_crash and _can_travel(tasks)):
        pickle_for_workers(tasks, SENT)  # to fail before the first run, and plainly
        return ProcessPool(Runner, deliver, count)
    return InlinePool(runner, deliver, 1)


def _needs_no_python(task: Task) -> bool:
    solver, fun = task.solver, task.problem.fun
    is_native = isinstance(solver, Method) and solver._is_compiled and is_compiled(fun)
    return is_native and is_thread_safe(fun)


def _can_travel(tasks: list[Task]) -> bool:
    try:
        return bool(pickle_for_workers(tasks, SENT))
    except TypeError:
        return False


def _after_crash(task: Task, failure: Failure) -> Trace | Raised:
    if task.on_error == "raise":
        return Raised(RuntimeError(f"{failure.reason}; on_error='skip' goes on after that"))
    logging.getLogger("madscore").warning("%s crashed: %s", printable(str(task)), failure.reason)
    return Trace(
        **task.labels,
        improvements=np.empty(0, IMPROVEMENT),
        spent=as_spent(0, 0, 0, 0.0),
        f0=math.nan,
        status=f"crashed: {failure.reason}",
    )


class PackedTask:
    """A task on its way. It is unpickled only when it is run, so that an error has its place."""

    def __init__(self, task: Any) -> None:
        self.task = task

    def __reduce__(self) -> tuple[Any, ...]:
        is_packed = isinstance(self.task, bytes)
        return PackedTask, (self.task if is_packed else pickle_for_workers(self.task, SENT),)


class Runner:
    """In another process it has a shared of its own."""

    def __init__(self) -> None:
        self.shared = Shared()

    def __reduce__(self) -> tuple[Any, ...]:
        return Runner, ()

    def __call__(self, packed: PackedTask) -> Outcome:
        try:
            task = pickle.loads(packed.task) if isinstance(packed.task, bytes) else packed.task
            if isinstance(task.solver, Method):
                return run_method(task, task.solver, self.shared)
            return run_foreign(task, task.solver)
        except Exception as error:
            vars(error).pop("result", None)  # a whole history, which would have to travel back
            return Raised(error)
