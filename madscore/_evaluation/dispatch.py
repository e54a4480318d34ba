"""What all evaluators written in Python share: a queue of units, and the recording of outcomes."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from madscore import _checks as check
from madscore._checks import Floats
from madscore._evaluation.blackbox import Blackbox, Unit
from madscore._outcomes import Failure, Outcome, Raised
from madscore.kernels.evaluator import Evaluator
from madscore.kernels.run import Run

Duration = Callable[[Floats], float] | None


class Dispatcher(Evaluator):
    """Subclasses start units from `queue`, and pass what comes back to `record`."""

    def __init__(self, run: Run, blackbox: Blackbox, workers: int, duration: Duration) -> None:
        super().__init__(run)
        self.blackbox, self.workers, self.duration = blackbox, workers, duration
        self.queue: deque[Unit] = deque()
        self.error: BaseException | None = None
        self._seen = 0

    def wait(self, seconds: float) -> None:
        self._enqueue()
        self.serve(seconds)
        if self.error is not None:
            raise self.error

    def serve(self, seconds: float) -> None:
        """Start what can be started; return once something is recorded, or the time is up."""
        raise NotImplementedError

    def _enqueue(self) -> None:
        indices, self._seen = self.run.pending(self._seen), len(self.run.cache)
        if not indices:
            return
        points = self.run.points(indices)
        size = self.blackbox.unit_size(len(indices), self.workers)
        if self.duration is None or len(indices) == 1:
            starts = range(0, len(indices), size)
            self.queue.extend(Unit(indices[k : k + size], points[k : k + size]) for k in starts)
            return
        # Longest first ends within 4/3 of the best time (Graham 1969). Blocks are dealt in turn.
        costs = [check.number(self.duration(x.copy()), "duration(x)") for x in points]
        order, count = np.argsort(np.negative(costs), kind="stable"), -(-len(indices) // size)
        for hand in (order[k::count] for k in range(count)):
            self.queue.append(Unit([indices[k] for k in hand], points[hand]))

    def record(self, unit: Unit, outcomes: Iterable[Outcome]) -> None:
        """An error is kept for later, so that the results that came with it are not lost."""
        for index, outcome in zip(unit.indices, outcomes, strict=True):
            if isinstance(outcome, Failure):
                self.run.failure = self.run.failure or outcome.reason
                self.run.tell(index, ())
            elif isinstance(outcome, Raised):
                self.run.tell_error(index)
                self.error = self.error or outcome.error
            else:
                try:
                    self.run.tell(index, outcome)
                except ValueError as error:
                    self.error = self.error or error

    def fail(self, unit: Unit, reason: str) -> None:
        self.record(unit, [Failure(reason)] * len(unit.indices))

    def stop(self) -> None:
        self._enqueue()
        while self.queue:
            self.run.drop_pending(self.queue.pop().indices)


class InlineDispatcher(Dispatcher):
    """Evaluates in the calling thread."""

    def serve(self, seconds: float) -> None:
        unit = self.queue.popleft()
        self.record(unit, self.blackbox(unit))


class MapDispatcher(Dispatcher):
    """Evaluates through a function like `map`, a whole batch at a time."""

    def __init__(self, mapper: Callable[..., Iterable[Any]], *common: Any) -> None:
        super().__init__(*common)
        self._mapper = mapper
        self._results: Iterator[Any] = iter(())
        self._mapped: deque[Unit] = deque()

    def serve(self, seconds: float) -> None:
        if not self._mapped:
            self._mapped, self.queue = self.queue, self._mapped
            self._results = iter(self._mapper(self.blackbox, list(self._mapped)))
        while True:  # results that are already there must not be lost to an error among them
            outcomes = next(self._results, None)
            if outcomes is None:
                raise ValueError("workers must return a result for each item, as map does")
            self.record(self._mapped.popleft(), outcomes)
            if not (self._mapped and self.error and hasattr(self._results, "__length_hint__")):
                return
