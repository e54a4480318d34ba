"""A pool on a Dask cluster, whose workers come and go."""

import contextlib
import math
import sys
import time
import uuid
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from typing import Any

from madscore._evaluation.executors import ExecutorPool
from madscore._evaluation.isolation import call_isolated
from madscore._problem.outcomes import Failure

RECOUNT = 1.0  # seconds between counts of the workers, once there are some
SEND_TIME = 0.02  # for a worker's message to leave, before a function that may hold the GIL
NOT_STARTED = math.inf, ""


def client_of(executor: Any) -> Any:
    """The Dask client behind this executor, or None."""
    return getattr(executor, "_client", None) if "distributed" in sys.modules else None


def count_threads(client: Any) -> int:
    return sum(client.nthreads().values())


def _call(function: Callable[[Any], Any], item: Any, token: str, topic: str | None) -> Any:
    """On a worker. The token also keeps Dask from taking two calls for one."""
    if topic:
        worker = sys.modules["distributed"].get_worker()
        worker.log_event(topic, [token, worker.address])
        time.sleep(SEND_TIME)
    return function(item)


class DaskPool(ExecutorPool):
    """When a worker keeps dying, Dask blames all that it was running. So each of those items is
    tried again in a process of its own, where the guilty one harms no other."""

    def __init__(self, *common: Any, **options: Any) -> None:
        super().__init__(*common, **options)
        self._client, self._counted = client_of(self._executor), time.monotonic()
        self._isolated: set[Future[Any]] = set()
        self._tokens: dict[Future[Any], str] = {}
        self._starts: dict[str, tuple[float, str]] = {}  # by token: when, and on which worker
        # Dask's futures never say that they are running, so under a timeout the workers do.
        self._topic = f"madscore-{uuid.uuid4().hex}" if self._timeout else None
        if self._topic:
            self._client.subscribe_topic(self._topic, self._hear_start)

    def _hear_start(self, event: tuple[float, list[str]]) -> None:
        token, address = event[1]
        self._starts[token] = time.monotonic(), address

    def serve(self, seconds: float) -> None:
        super().serve(seconds)
        if self.size == 0 or time.monotonic() > self._counted + RECOUNT:
            self.size, self._counted = count_threads(self._client), time.monotonic()

    def _submit(self, item: Any, function: Callable[[Any], Any]) -> Future[Any]:
        token = uuid.uuid4().hex
        future = self._executor.submit(_call, function, item, token, self._topic)
        self._tokens[future] = token
        return self._track(future, item)

    def _collect(self, future: Future[Any]) -> None:
        super()._collect(future)
        self._starts.pop(self._tokens.pop(future, ""), None)
        self._isolated.discard(future)

    def _handle_error(self, future: Future[Any], item: Any, error: BaseException) -> None:
        if type(error).__name__ != "KilledWorker":
            super()._handle_error(future, item, error)
        elif future in self._isolated:
            self.deliver(item, Failure("it killed each Dask worker that tried it", str(error)))
        else:
            self._isolated.add(self._submit(item, partial(call_isolated, self.function)))

    def _note_starts(self) -> None:
        for future, entry in self._running.items():
            entry.began, _ = self._starts.get(self._tokens[future], NOT_STARTED)

    def _is_at_work(self, future: Future[Any]) -> bool:
        """Not if its worker has left: it then waits for another, and starts anew."""
        token = self._tokens[future]
        if self._starts.get(token, NOT_STARTED)[1] not in self._client.nthreads():
            self._starts.pop(token, None)
        return token in self._starts and not future.done()

    def close(self) -> None:
        try:
            super().close()
        finally:
            if self._topic:
                with contextlib.suppress(Exception):  # the client may have closed first
                    self._client.unsubscribe_topic(self._topic)
