"""Evaluation on any `concurrent.futures.Executor`."""

import contextlib
import math
import time
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from queue import Empty, SimpleQueue
from typing import Any

from madscore._evaluation.blackbox import Unit
from madscore._evaluation.dispatch import Dispatcher


class ExecutorDispatcher(Dispatcher):
    def __init__(self, executor: Executor, *common: Any) -> None:
        super().__init__(*common)
        self._executor = executor
        self._running: dict[Future[Any], tuple[Unit, float]] = {}  # with its deadline
        self._abandoned: set[Future[Any]] = set()  # past the timeout, but still holding a worker
        self._finished: SimpleQueue[Future[Any]] = SimpleQueue()
        # A Command ends its own process. Anything else can only be given up on.
        self._timeout = None if self.blackbox.is_command else self.blackbox.timeout

    def serve(self, seconds: float) -> None:
        self._submit()
        if self._timeout and self._running:
            first_deadline = min(deadline for _, deadline in self._running.values())
            seconds = max(min(seconds, first_deadline - time.monotonic()), 0)
        with contextlib.suppress(Empty):
            self._collect(self._finished.get(timeout=max(seconds, 0.001)))
        self._collect_finished()
        if self._timeout:
            self._abandon_late()

    def _submit(self) -> None:
        # The clock starts at submission, so under a timeout no unit may wait for a worker there.
        slots = self.workers - len(self._abandoned) if self._timeout else math.inf
        while self.queue and len(self._running) < slots:
            future = self._executor.submit(self.blackbox, self.queue[0])
            self._running[future] = self.queue.popleft(), time.monotonic() + (self._timeout or 0)
            future.add_done_callback(self._finished.put)

    def _collect_finished(self) -> None:
        while not self._finished.empty():
            self._collect(self._finished.get())

    def _collect(self, future: Future[Any]) -> None:
        self._abandoned.discard(future)
        if future not in self._running:
            return
        unit, _ = self._running.pop(future)
        if future.cancelled():
            self.error = self.error or RuntimeError("the executor cancelled an evaluation")
        elif (error := future.exception()) is None:
            self.record(unit, future.result())
        elif type(error).__name__ == "KilledWorker":  # Dask has tried this point on several workers
            self.fail(unit, str(error))
        else:
            self.error = self.error or error

    def _abandon_late(self) -> None:
        now = time.monotonic()
        for future, (unit, deadline) in list(self._running.items()):
            if now >= deadline and not future.done():
                del self._running[future]
                self._abandoned.add(future)
                self.fail(unit, f"the evaluation passed the timeout of {self._timeout:g} s")

    def stop(self) -> None:
        super().stop()
        for future, (unit, _) in list(self._running.items())[self.workers :]:
            if future.cancel():
                del self._running[future]
                self.run.drop_pending(unit.indices)

    def close(self) -> None:
        self._collect_finished()
        for future in self._running:
            future.cancel()


class ThreadDispatcher(ExecutorDispatcher):
    """Threads of our own, for programs and compiled functions, neither of which needs the GIL."""

    def __init__(self, *common: Any) -> None:
        super().__init__(ThreadPoolExecutor(common[2], "madscore"), *common)

    def close(self) -> None:
        super().close()
        if self.blackbox.guardian:
            self.blackbox.guardian.close()  # which ends the programs that the threads wait for
        self._executor.shutdown()
        if not self.blackbox.guardian:
            for future in [future for future in self._running if not future.cancelled()]:
                self._collect(future)
