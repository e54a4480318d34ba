"""Pools on any `concurrent.futures.Executor`, and on threads of our own."""

import contextlib
import math
import time
from collections.abc import Callable
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from dataclasses import dataclass
from queue import Empty, SimpleQueue
from typing import Any

from madscore._evaluation.pool import WorkerPool, too_late

LEAST_WAIT = 0.001  # seconds, so that a loop over `serve` never spins


@dataclass
class Submitted:
    item: Any
    began: float = math.inf  # when it was first seen to run: time in a queue is not the point's


class ExecutorPool(WorkerPool):
    """An item that passes `timeout` can only be given up on. `depth` limits the items that are
    submitted at once, per worker."""

    def __init__(
        self,
        executor: Executor,
        *common: Any,
        timeout: float | None = None,
        depth: float = math.inf,
    ) -> None:
        super().__init__(*common)
        self._executor, self._timeout = executor, timeout
        # Some executors call an item running while it waits for a worker, so none may wait.
        self._depth = 1 if timeout else depth
        self._running: dict[Future[Any], Submitted] = {}
        self._abandoned: set[Future[Any]] = set()  # past the timeout, but still holding a worker
        self._finished: SimpleQueue[Future[Any]] = SimpleQueue()

    def serve(self, seconds: float) -> None:
        self._fill()
        if self._timeout and self._running:
            self._note_starts()
            first = min(entry.began for entry in self._running.values())
            seconds = min(seconds, first + self._timeout - time.monotonic())
        with contextlib.suppress(Empty):
            self._collect(self._finished.get(timeout=max(seconds, LEAST_WAIT)))
        self._collect_finished()
        if self._timeout:
            self._abandon_late(self._timeout)

    def _fill(self) -> None:
        slots = self._depth * max(self.size, 1) - len(self._abandoned)
        while self.queue and len(self._running) < slots:
            self._submit(self.queue[0], self.function)
            self.queue.popleft()

    def _submit(self, item: Any, function: Callable[[Any], Any]) -> Future[Any]:
        return self._track(self._executor.submit(function, item), item)

    def _track(self, future: Future[Any], item: Any) -> Future[Any]:
        self._running[future] = Submitted(item)
        future.add_done_callback(self._finished.put)
        return future

    def _note_starts(self) -> None:
        for future, entry in self._running.items():
            if entry.began == math.inf and future.running():
                entry.began = time.monotonic()

    def _collect_finished(self) -> None:
        while not self._finished.empty():
            self._collect(self._finished.get())

    def _collect(self, future: Future[Any]) -> None:
        self._abandoned.discard(future)
        if future not in self._running:
            return
        item = self._running.pop(future).item
        if future.cancelled():
            self.error = self.error or RuntimeError("the executor cancelled an evaluation")
        elif (error := future.exception()) is None:
            self.deliver(item, future.result())
        else:
            self._handle_error(future, item, error)

    def _handle_error(self, future: Future[Any], item: Any, error: BaseException) -> None:
        self.error = self.error or error

    def _abandon_late(self, timeout: float) -> None:
        for future, entry in list(self._running.items()):
            if time.monotonic() >= entry.began + timeout and self._is_at_work(future):
                del self._running[future]
                self._abandoned.add(future)
                self.deliver(entry.item, too_late(timeout))

    def _is_at_work(self, future: Future[Any]) -> bool:
        return not future.done()

    def withdraw(self) -> list[Any]:
        items = super().withdraw()
        for future in list(self._running)[self.size :]:
            if future.cancel():
                items.append(self._running.pop(future).item)
        return items

    def close(self) -> None:
        self._collect_finished()
        for future in self._running:
            future.cancel()


class ThreadPool(ExecutorPool):
    """For work that needs no GIL. `interrupt` ends what is running; without it, that is awaited."""

    def __init__(self, *common: Any, interrupt: Callable[[], None] | None = None) -> None:
        super().__init__(ThreadPoolExecutor(common[2], "madscore"), *common)
        self._interrupt = interrupt

    def close(self) -> None:
        try:
            super().close()
        finally:
            if self._interrupt:
                self._interrupt()
            self._executor.shutdown(cancel_futures=True)
        if not self._interrupt:
            for future in [future for future in self._running if not future.cancelled()]:
                self._collect(future)
