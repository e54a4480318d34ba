"""A pool of worker processes.

Each worker has its own pipe and answers item by item. So it is known which item a dead or late
worker was on, and the other workers, unlike those of the usual process pools, are none the worse.
"""

import contextlib
import math
import os
import sys
import time
from collections import deque
from collections.abc import Callable
from multiprocessing.connection import Pipe, wait
from typing import Any

from loky.backend.process import LokyProcess

from madscore._evaluation.cleaner import SIGKILL
from madscore._evaluation.cleanup import ProcessCleanup, await_own_end, describe_exit
from madscore._evaluation.environment import thread_limits, unbinding
from madscore._evaluation.executors import LEAST_WAIT
from madscore._evaluation.pool import WorkerPool, too_late
from madscore._evaluation.worker import serve
from madscore._problem.outcomes import Failure, Raised

CHUNK_TIME = 0.002  # seconds of work that outweigh a round trip
MAX_CHUNK = 256
# Items quicker than this are sent ahead, so that no worker waits for its next; and only so many
# bytes, which a pipe takes without blocking.
AHEAD_TIME, AHEAD_BYTES = 0.05, 4096
WINDOWS_WORKERS = 61  # the most pipes for which Windows can wait at once
COST_DECAY = 0.9  # per item, of the longest recent time


class Worker:
    def __init__(self, env: dict[str, str], cleanup: ProcessCleanup | None) -> None:
        self.pipe, theirs = Pipe()
        self.process = LokyProcess(target=serve, args=(theirs,), env=env)
        self.process.start()
        theirs.close()
        self.cleanup = cleanup
        if cleanup:
            cleanup.watch(self.process.pid)
        self.loaded = self.ready = False
        self.items: deque[Any] = deque()
        self.since = 0.0  # when it began the first of its items

    def has_news(self) -> bool:
        """A message, or the end of the pipe, which Windows raises as an error."""
        try:
            return bool(self.pipe.poll())
        except OSError:
            return True

    def end(self) -> int | None:
        """Kill the worker and whatever it started; return its exit status."""
        if self.cleanup:
            self.cleanup.end(self.process.pid)
        if self.process.is_alive():  # it may not have a process group of its own yet
            with contextlib.suppress(PermissionError):  # Windows, if it has just ended
                os.kill(self.process.pid, SIGKILL)
        self.process.join()
        self.pipe.close()
        status: int | None = self.process.exitcode
        return status


class ProcessPool(WorkerPool):
    """Here `function` is called once in each worker, with no argument, and returns the real one.
    `weigh` gives an item's bytes; without it, items are sent one by one."""

    def __init__(
        self,
        *common: Any,
        timeout: float | None = None,
        weigh: Callable[[Any], int] | None = None,
    ) -> None:
        super().__init__(*common)
        if sys.platform == "win32" and self.size > WINDOWS_WORKERS:
            raise ValueError(f"workers must be at most {WINDOWS_WORKERS} processes on Windows")
        self._timeout, self._weigh = timeout or math.inf, weigh
        self._env = thread_limits(self.size) | unbinding(self.size)
        self._cleanup = ProcessCleanup() if os.name == "posix" else None
        self._workers: dict[Any, Worker] = {}  # by pipe
        self._cost = math.inf  # recent seconds per item

    def serve(self, seconds: float) -> None:
        while len(self._workers) < self.size:
            worker = Worker(self._env, self._cleanup)
            self._workers[worker.pipe] = worker
        self._feed()
        timeout = self._timeout
        deadline = min(
            (w.since + timeout for w in self._workers.values() if w.items), default=math.inf
        )
        for pipe in wait(
            list(self._workers), max(min(seconds, deadline - time.monotonic()), LEAST_WAIT)
        ):
            self._receive(self._workers[pipe])
        for worker in [w for w in self._workers.values() if w.items and not w.has_news()]:
            if time.monotonic() >= worker.since + timeout:
                self._retire(worker, too_late(timeout))
            elif not worker.process.is_alive():  # a child of its own keeps the pipe open
                self._retire(worker)

    def _feed(self) -> None:
        size = min(CHUNK_TIME / self._cost, math.ceil(len(self.queue) / self.size))
        for worker in list(self._workers.values()):
            if self.queue and worker.ready and not worker.items:
                self._send(worker, int(size) or 1)
        if self._weigh and self._cost < AHEAD_TIME:
            for worker in [w for w in self._workers.values() if len(w.items) == 1]:
                if len(self.queue) >= self.size and self._weigh(self.queue[0]) <= AHEAD_BYTES:
                    self._send(worker, 1)

    def _send(self, worker: Worker, count: int) -> None:
        chunk = [self.queue.popleft() for _ in range(min(count, len(self.queue)))]
        try:
            worker.pipe.send(chunk)
        except OSError:  # it has died, through no fault of these points
            self.queue.extendleft(reversed(chunk))
            self._receive(worker)
        else:
            worker.since = worker.since if worker.items else time.monotonic()
            worker.items.extend(chunk)

    def _receive(self, worker: Worker) -> None:
        while True:
            try:
                if not worker.pipe.poll():
                    return
                message = worker.pipe.recv()
            except (EOFError, OSError):
                return self._retire(worker)
            self._take(worker, message)

    def _take(self, worker: Worker, message: Any) -> None:
        if not worker.loaded:  # only now, since a long message blocks until the worker reads it
            with contextlib.suppress(OSError):  # if it has died, the next read will tell
                worker.pipe.send(self.function)
            worker.loaded = True
        elif not worker.ready:
            worker.ready = not isinstance(message, Raised)
            self.error = self.error or (None if worker.ready else message.error)
        else:
            result, cost = message
            if self._weigh:
                recent = COST_DECAY * self._cost if self._cost < math.inf else 0
                self._cost = max(cost, recent, CHUNK_TIME / MAX_CHUNK)
            worker.since = time.monotonic()
            self.deliver(worker.items.popleft(), result)

    def _retire(self, worker: Worker, failure: Failure | None = None) -> None:
        del self._workers[worker.pipe]
        status = worker.end()
        await_own_end(status)
        fate = f"the worker process {describe_exit(status)}"
        if not worker.ready:
            self.error = self.error or RuntimeError(f"{fate} before it could load fun")
        elif worker.items:
            self.deliver(worker.items.popleft(), failure or Failure(fate))
            self.queue.extendleft(reversed(worker.items))

    def close(self) -> None:
        try:
            for worker in [w for w in self._workers.values() if w.items]:
                with contextlib.suppress(Exception):  # a signal may have cut a message in two
                    while worker.pipe.poll():
                        self._take(worker, worker.pipe.recv())
        finally:
            for worker in self._workers.values():
                worker.end()
            if self._cleanup:
                self._cleanup.close()
