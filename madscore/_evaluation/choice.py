"""The choice of an evaluator."""

import math
from collections.abc import Callable
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from madscore._evaluation.blackbox import Blackbox
from madscore._evaluation.cleanup import ProcessCleanup
from madscore._evaluation.dask import DaskPool, client_of, count_threads
from madscore._evaluation.dispatch import Dispatcher, Duration
from madscore._evaluation.executors import ExecutorPool, ThreadPool
from madscore._evaluation.pool import Deliver, InlinePool, MapPool, WorkerPool
from madscore._evaluation.remote import Server
from madscore._utils import checks as check
from madscore.kernels._limits import count_cores
from madscore.kernels.evaluator import Evaluator, SerialEvaluator
from madscore.kernels.native import NativeFunction
from madscore.kernels.native_evaluator import NativeEvaluator
from madscore.kernels.run import Run

MAX_WORKERS = 4096
NO_THREADS = (
    "a function with parallel loops cannot run on several threads under Numba's workqueue layer; "
    "install tbb, or set NUMBA_THREADING_LAYER=omp, or use one worker"
)


@dataclass(slots=True)
class Workers:
    count: int  # 0 for a cluster whose workers are yet to come
    engine: Any = None  # the user's executor or map

    def pool(
        self,
        function: Callable[[Any], Any],
        deliver: Deliver,
        timeout: float | None = None,
        depth: float = math.inf,
    ) -> WorkerPool:
        """On the engine."""
        if not isinstance(self.engine, Executor):
            return MapPool(self.engine, function, deliver, self.count)
        kind = DaskPool if client_of(self.engine) else ExecutorPool
        return kind(self.engine, function, deliver, self.count, timeout=timeout, depth=depth)


def read_workers(workers: Any, batch_size: int | None) -> Workers:
    if hasattr(workers, "get_executor"):  # a Dask client
        workers = workers.get_executor(pure=False)
    if isinstance(workers, Executor) and (client := client_of(workers)):
        return Workers(count_threads(client), workers)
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
    if client := client_of(pool):
        return count_threads(client)
    sizes = (getattr(pool, name, None) for name in ("num_workers", "_max_workers", "_processes"))
    return next((size for size in sizes if isinstance(size, int)), None)


def open_evaluator(
    stack: ExitStack,
    run: Run,
    blackbox: Blackbox,
    workers: Workers,
    asynchronous: bool,
    duration: Duration,
) -> Evaluator:
    """The stack closes it."""
    if blackbox.is_command:
        neighbors = workers.count if workers.engine is None else 1
        cleanup = stack.enter_context(ProcessCleanup())
        blackbox = replace(blackbox, cleanup=cleanup, neighbors=neighbors)
    evaluator = _compiled_loop(run, blackbox, workers, asynchronous, duration)
    if isinstance(evaluator, SerialEvaluator) or (evaluator is None and not blackbox.vectorized):
        run.keep_times()
    if evaluator is None:
        open_pool = partial(_open_pool, blackbox, workers, asynchronous, run)
        evaluator = Dispatcher(run, blackbox, duration, open_pool)
    stack.callback(evaluator.close)
    return evaluator


def _compiled_loop(
    run: Run, blackbox: Blackbox, workers: Workers, asynchronous: bool, duration: Duration
) -> Evaluator | None:
    """An evaluator that needs no pool, if one will do."""
    count = workers.count
    if workers.engine is not None or blackbox.is_command or blackbox.timeout is not None:
        return None
    in_step = count == 1 or (not asynchronous and duration is None)
    if in_step and (parts := blackbox.native_parts()) and (count == 1 or blackbox.is_thread_safe):
        return NativeEvaluator(run, parts, count, blackbox.skip_errors)
    if count == 1 and not (blackbox.vectorized or blackbox.constraints or duration):
        return SerialEvaluator(run, blackbox.fun, blackbox.args, blackbox.skip_errors)
    return None


def _open_pool(
    blackbox: Blackbox, workers: Workers, asynchronous: bool, run: Run, deliver: Deliver
) -> WorkerPool:
    count, engine, function = workers.count, workers.engine, Server(blackbox, run.has_repeats)
    timeout = None if blackbox.is_command else blackbox.timeout  # a Command ends its own process
    if engine is not None:
        if not isinstance(engine, Executor) and (asynchronous or timeout):
            raise ValueError("asynchronous and timeout need an Executor as workers, not a map")
        if isinstance(engine, ThreadPoolExecutor) and count > 1 and not blackbox.is_thread_safe:
            raise ValueError(NO_THREADS)
        return workers.pool(function, deliver, timeout)
    if count == 1 and not timeout:
        return InlinePool(function if run.timed else blackbox, deliver, 1)
    if blackbox.cleanup:  # closing it ends the programs that the threads wait for
        return ThreadPool(function, deliver, count, interrupt=blackbox.cleanup.close)
    if not timeout and (compiled := blackbox.without_gil()) and blackbox.is_thread_safe:
        return ThreadPool(Server(compiled, run.has_repeats), deliver, count)
    if isinstance(blackbox.fun, NativeFunction):
        needs_process = "timeout needs a process to kill, which a C function cannot be sent to"
        raise ValueError(needs_process if timeout else NO_THREADS)
    from madscore._evaluation.processes import ProcessPool

    load = function.packed().compile
    return ProcessPool(load, deliver, count, timeout=timeout, weigh=lambda unit: unit.points.nbytes)
