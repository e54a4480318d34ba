"""The choice of an evaluator."""

import contextlib
import sys
from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Any

from madscore import _checks as check
from madscore._evaluation.blackbox import Blackbox
from madscore._evaluation.dispatch import Duration, InlineDispatcher, MapDispatcher
from madscore._evaluation.executors import ExecutorDispatcher, ThreadDispatcher
from madscore._guardian import Guardian
from madscore.kernels.arrays import count_cores
from madscore.kernels.evaluator import Evaluator, SerialEvaluator
from madscore.kernels.native import OPENMP, NativeEvaluator, NativeFunction
from madscore.kernels.run import Run

MAX_WORKERS = 4096


@dataclass(frozen=True)
class Workers:
    count: int
    engine: Any = None  # the user's executor or map


def read_workers(workers: Any, batch_size: int | None) -> Workers:
    if hasattr(workers, "get_executor"):  # a Dask client
        workers = workers.get_executor(pure=False)
    if isinstance(workers, Executor) or callable(workers):
        stated = None if batch_size is None else check.integer(batch_size, "batch_size", 1)
        return Workers(_size_of(workers) or stated or count_cores(), workers)
    if not isinstance(workers, bool) and isinstance(workers, int) and workers == -1:
        return Workers(count_cores())
    return Workers(check.integer(workers, "workers", 1, MAX_WORKERS))


def _size_of(engine: Any) -> int | None:
    """The number of workers, for the pools that are known to tell it."""
    pool: Any = engine if isinstance(engine, Executor) else getattr(engine, "__self__", None)
    if engine is map:
        return 1
    if "distributed" in sys.modules and hasattr(pool, "_client"):
        return sum(pool._client.nthreads().values())
    sizes = (getattr(pool, name, None) for name in ("num_workers", "_max_workers", "_processes"))
    return next((size for size in sizes if isinstance(size, int)), None)


@contextlib.contextmanager
def open_evaluator(
    run: Run, blackbox: Blackbox, workers: Workers, asynchronous: bool, duration: Duration
) -> Iterator[Evaluator]:
    with contextlib.ExitStack() as stack:
        if blackbox.is_command:
            blackbox = replace(blackbox, guardian=stack.enter_context(Guardian()))
        evaluator = _choose(run, blackbox, workers, asynchronous, duration)
        stack.callback(evaluator.close)
        yield evaluator


def _choose(
    run: Run, blackbox: Blackbox, workers: Workers, asynchronous: bool, duration: Duration
) -> Evaluator:
    count, common = workers.count, (run, blackbox, workers.count, duration)
    must_kill = blackbox.timeout is not None and not blackbox.is_command
    if isinstance(workers.engine, Executor):
        return ExecutorDispatcher(workers.engine, *common)
    if workers.engine is not None:
        if asynchronous or must_kill:
            raise ValueError("asynchronous and timeout need an Executor as workers, not a map")
        return MapDispatcher(workers.engine, *common)
    if blackbox.is_command:
        return InlineDispatcher(*common) if count == 1 else ThreadDispatcher(*common)
    if must_kill and isinstance(blackbox.fun, NativeFunction):
        raise ValueError("timeout needs a process to kill, which a C function cannot be sent to")
    if not must_kill:
        in_step = count == 1 or (OPENMP and not asynchronous and duration is None)
        if in_step and (parts := blackbox.native_parts()):
            return NativeEvaluator(run, parts, count, blackbox.skip_errors)
        if count == 1 and (blackbox.vectorized or blackbox.constraints or duration):
            return InlineDispatcher(*common)
        if count == 1:
            return SerialEvaluator(run, blackbox.fun, blackbox.args, blackbox.skip_errors)
        if compiled := blackbox.without_gil():
            return ThreadDispatcher(run, compiled, count, duration)
    from madscore._evaluation.processes import ProcessDispatcher

    return ProcessDispatcher(*common)
