"""Pools: each calls one function on the items of its queue, somewhere."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeAlias

from madscore._problem.outcomes import Failure

# It gets an item and the function's value; or a Failure, if the worker died or was too late.
Deliver: TypeAlias = Callable[[Any, Any], None]


class WorkerPool:
    def __init__(self, function: Callable[..., Any], deliver: Deliver, size: int) -> None:
        self.function, self.deliver = function, deliver
        self.size = size  # how many items it can work on at once; a cluster's may change
        self.queue: deque[Any] = deque()
        self.error: BaseException | None = None  # of the pool itself, which its user must raise

    def serve(self, seconds: float) -> None:
        """Start what can be started; return once something is delivered, or the time is up."""
        raise NotImplementedError

    def withdraw(self) -> list[Any]:
        """Take back the items that have not been started."""
        items = list(self.queue)
        self.queue.clear()
        return items

    def close(self) -> None:
        """Deliver what is there already, and release the workers."""


def too_late(timeout: float) -> Failure:
    return Failure(f"the evaluation passed the timeout of {timeout:g} s")


class InlinePool(WorkerPool):
    """Works in the calling thread."""

    def serve(self, seconds: float) -> None:
        item = self.queue.popleft()
        self.deliver(item, self.function(item))


class MapPool(WorkerPool):
    """Works through a function like `map`, on the whole queue at a time."""

    def __init__(self, mapper: Callable[..., Iterable[Any]], *common: Any) -> None:
        super().__init__(*common)
        self._mapper = mapper
        self._results: Iterator[Any] = iter(())
        self._mapped: deque[Any] = deque()

    def serve(self, seconds: float) -> None:
        if not self._mapped:
            self._mapped, self.queue = self.queue, self._mapped
            self._results = iter(self._mapper(self.function, list(self._mapped)))
        result = next(self._results, None)
        if result is None:
            self._mapped.clear()
            raise ValueError("workers must return a result for each item, as map does")
        self.deliver(self._mapped.popleft(), result)

    def close(self) -> None:
        if hasattr(self._results, "__length_hint__"):  # they are in a list, and cost nothing
            for item, result in zip(self._mapped, self._results, strict=False):
                self.deliver(item, result)
