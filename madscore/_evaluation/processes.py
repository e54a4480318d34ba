"""Evaluation of a Python function in worker processes.

Each worker has its own pipe and answers unit by unit. So it is known which point a dead or late
worker was on, and the other workers, unlike those of a process pool, are none the worse.
"""

import contextlib
import math
import os
import time
from collections import deque
from multiprocessing.connection import Pipe, wait
from typing import Any

from loky.backend.process import LokyProcess

from madscore._evaluation.blackbox import Unit
from madscore._evaluation.dispatch import Dispatcher
from madscore._evaluation.worker import serve
from madscore._guardian import Guardian, describe_exit
from madscore._guardian.sentry import SIGKILL
from madscore._outcomes import Raised
from madscore.kernels.arrays import count_cores

CHUNK_TIME = 0.002  # seconds of work that outweigh a round trip
MAX_CHUNK = 256
# Units quicker than this are sent ahead, so that no worker waits for its next; and only so many
# bytes, which a pipe takes without blocking.
AHEAD_TIME, AHEAD_BYTES = 0.05, 4096
THREAD_LIMITS = [
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
    "NUMEXPR_NUM_THREADS",
]


def thread_limits(workers: int) -> dict[str, str]:
    """The environment that gives each of these processes its share of the cores."""
    share = str(max(count_cores() // workers, 1))
    return {name: os.environ.get(name, share) for name in THREAD_LIMITS}


class Worker:
    def __init__(self, env: dict[str, str], guardian: Guardian | None) -> None:
        self.pipe, theirs = Pipe()
        self.process = LokyProcess(target=serve, args=(theirs,), env=env)
        self.process.start()
        theirs.close()
        self.guardian = guardian
        if guardian:
            guardian.watch(self.process.pid)
        self.loaded = self.ready = False
        self.units: deque[Unit] = deque()
        self.since = 0.0  # when it began the first of its units

    def end(self) -> int | None:
        """Kill the worker and whatever it started; return its exit status."""
        if self.guardian:
            self.guardian.end(self.process.pid)
        if self.process.is_alive():  # it may not have a process group of its own yet
            os.kill(self.process.pid, SIGKILL)
        self.process.join()
        self.pipe.close()
        status: int | None = self.process.exitcode
        return status


class ProcessDispatcher(Dispatcher):
    def __init__(self, *common: Any) -> None:
        super().__init__(*common)
        self._pickled = self.blackbox.pickled
        self._env = thread_limits(self.workers)
        self._guardian = Guardian() if os.name == "posix" else None
        self._crew: dict[Any, Worker] = {}  # by pipe
        self._cost = math.inf  # recent seconds per unit

    def serve(self, seconds: float) -> None:
        while len(self._crew) < self.workers:
            worker = Worker(self._env, self._guardian)
            self._crew[worker.pipe] = worker
        self._feed()
        timeout = self.blackbox.timeout or math.inf
        deadline = min(
            (w.since + timeout for w in self._crew.values() if w.units), default=math.inf
        )
        for pipe in wait(list(self._crew), max(min(seconds, deadline - time.monotonic()), 0.001)):
            self._receive(self._crew[pipe])
        for worker in [w for w in self._crew.values() if w.units and not w.pipe.poll()]:
            if time.monotonic() >= worker.since + timeout:
                self._retire(worker, f"the evaluation passed the timeout of {timeout:g} s")
            elif not worker.process.is_alive():  # a child of its own keeps the pipe open
                self._retire(worker)

    def _feed(self) -> None:
        size = min(CHUNK_TIME / self._cost, MAX_CHUNK, math.ceil(len(self.queue) / self.workers))
        for worker in list(self._crew.values()):
            if self.queue and worker.ready and not worker.units:
                self._send(worker, int(size) or 1)
        if self._cost < AHEAD_TIME:
            for worker in [w for w in self._crew.values() if len(w.units) == 1]:
                if len(self.queue) >= self.workers and self.queue[0].points.nbytes <= AHEAD_BYTES:
                    self._send(worker, 1)

    def _send(self, worker: Worker, count: int) -> None:
        chunk = [self.queue.popleft() for _ in range(min(count, len(self.queue)))]
        try:
            worker.pipe.send(chunk)
        except OSError:  # it has died, through no fault of these points
            self.queue.extendleft(reversed(chunk))
            self._receive(worker)
        else:
            worker.since = worker.since if worker.units else time.monotonic()
            worker.units.extend(chunk)

    def _receive(self, worker: Worker) -> None:
        try:
            while worker.pipe.poll():
                self._take(worker, worker.pipe.recv())
        except (EOFError, OSError):
            self._retire(worker)

    def _take(self, worker: Worker, message: Any) -> None:
        if not worker.loaded:  # only now, since a long message blocks until the worker reads it
            worker.pipe.send_bytes(self._pickled)
            worker.loaded = True
        elif not worker.ready:
            worker.ready = not isinstance(message, Raised)
            self.error = self.error or (None if worker.ready else message.error)
        else:
            outcomes, cost = message
            self._cost = max(cost, 0.9 * self._cost if self._cost < math.inf else 0, 1e-9)
            worker.since = time.monotonic()
            self.record(worker.units.popleft(), outcomes)

    def _retire(self, worker: Worker, reason: str = "") -> None:
        del self._crew[worker.pipe]
        fate = f"the worker process {describe_exit(worker.end())}"
        if not worker.ready:
            self.error = self.error or RuntimeError(f"{fate} before it could load fun")
        elif worker.units:
            self.fail(worker.units.popleft(), reason or fate)
            self.queue.extendleft(reversed(worker.units))

    def close(self) -> None:
        try:
            for worker in [w for w in self._crew.values() if w.units]:
                with contextlib.suppress(Exception):  # a signal may have cut a message in two
                    while worker.pipe.poll():
                        self._take(worker, worker.pipe.recv())
        finally:
            for worker in self._crew.values():
                worker.end()
            if self._guardian:
                self._guardian.close()
