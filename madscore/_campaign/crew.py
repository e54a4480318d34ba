"""Performing a campaign's runs: here, on threads, in processes or on an executor."""

import contextlib
import itertools
import os
import pickle
import signal
import threading
import time
from collections.abc import Generator, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from queue import SimpleQueue
from typing import Any, TypeAlias

from madscore._campaign.foreign import run_foreign
from madscore._campaign.task import Task, Workshop, run_method
from madscore._evaluation.blackbox import pickle_for_workers
from madscore._evaluation.choice import Workers
from madscore._evaluation.compiled import is_compiled
from madscore._evaluation.processes import thread_limits
from madscore._methods.base import Method
from madscore._outcomes import Raised
from madscore.profiles._trace import Trace

Outcome: TypeAlias = Trace | Raised
AHEAD = 4  # runs submitted per worker
CARGO = "problems and methods"


def perform(tasks: list[Task], workers: Workers) -> Generator[tuple[Task, Trace], None, None]:
    """Each task with its trace, as they end. Closing the generator ends the runs that it can."""
    count, engine, workshop = min(workers.count, len(tasks)), workers.engine, Workshop()
    with contextlib.ExitStack() as stack:
        if engine is None and count > 1 and all(map(_needs_no_python, tasks)):
            engine = stack.enter_context(ThreadPoolExecutor(count, "madscore"))
        elif engine is None and count > 1:
            pickle_for_workers(tasks, CARGO)  # to fail before the first run, and plainly
            engine = stack.enter_context(_processes(count))
        stack.callback(workshop.closed.set)
        parcels = (Parcel(task, workshop) for task in tasks)
        outcomes: Iterator[tuple[Task, Outcome]]
        if isinstance(engine, Executor):
            outcomes = _submitted(engine, parcels, AHEAD * count)
            stack.callback(outcomes.close)
        else:
            outcomes = zip(tasks, (engine or map)(_run, parcels), strict=True)
        for task, outcome in outcomes:
            if isinstance(outcome, Raised):
                outcome.error.add_note(f"in the run of {task}")
                raise outcome.error
            yield task, outcome


def _needs_no_python(task: Task) -> bool:
    solver = task.solver
    return isinstance(solver, Method) and solver._is_compiled and is_compiled(task.problem.fun)


class Parcel:
    """A task on its way. In another process it has a workshop of its own."""

    def __init__(self, task: Task, workshop: Workshop) -> None:
        self.task, self.workshop = task, workshop

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpack, (pickle_for_workers(self.task, CARGO),)


def _unpack(pickled: bytes) -> Parcel:
    return Parcel(pickle.loads(pickled), Workshop())


def _run(parcel: Parcel) -> Outcome:
    task = parcel.task
    try:
        if isinstance(task.solver, Method):
            return run_method(task, task.solver, parcel.workshop)
        return run_foreign(task, task.solver)
    except Exception as error:
        vars(error).pop("result", None)  # a whole history, which would have to travel back
        return Raised(error)


def _submitted(
    executor: Executor, parcels: Iterator[Parcel], most: int
) -> Generator[tuple[Task, Outcome], None, None]:
    running: dict[Future[Outcome], Task] = {}
    ended: SimpleQueue[Future[Outcome]] = SimpleQueue()
    try:
        while True:
            for parcel in itertools.islice(parcels, most - len(running)):
                future = executor.submit(_run, parcel)
                running[future] = parcel.task
                future.add_done_callback(ended.put)
            if not running:
                return
            future = ended.get()
            yield running.pop(future), future.result()
    finally:
        for future in running:
            future.cancel()


@contextlib.contextmanager
def _processes(count: int) -> Iterator[Executor]:
    from loky import ProcessPoolExecutor

    options = {"initializer": _follow, "initargs": (os.getpid(),), "env": thread_limits(count)}
    executor = ProcessPoolExecutor(count, **options)
    try:
        yield executor
    finally:
        executor.shutdown(kill_workers=True)


def _follow(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
