"""The evaluator behind all pools: it queues the pending points, and records what comes back."""

from collections.abc import Callable

import numpy as np

from madscore._evaluation.blackbox import Blackbox, Unit
from madscore._evaluation.generators import SHARED
from madscore._evaluation.pool import Deliver, WorkerPool
from madscore._evaluation.programs.folders import remove_loser
from madscore._evaluation.remote import Reply
from madscore._problem.constraint import learn_widths
from madscore._problem.outcomes import Failure, NoticeLog, Outcome, Raised, Reading
from madscore._utils import checks as check
from madscore._utils.checks import Floats
from madscore.kernels.evaluator import Evaluator
from madscore.kernels.run import Run

Duration = Callable[[Floats], float] | None


class Dispatcher(Evaluator):
    def __init__(
        self,
        run: Run,
        blackbox: Blackbox,
        duration: Duration,
        open_pool: Callable[[Deliver], WorkerPool],
    ) -> None:
        super().__init__(run)
        self._blackbox, self._duration = blackbox, duration
        self.pool = open_pool(self._receive)
        self._error: BaseException | None = None
        self._workers: dict[object, int] = {}  # numbered in the order of their first replies
        self._seen, self._log = 0, NoticeLog()
        self._generators: dict[str, object] = {}  # that workers have used, by their first states
        self._keeps_best = blackbox.is_command and blackbox.fun._keep == "best"

    def wait(self, seconds: float) -> None:
        self._enqueue()
        self.pool.serve(seconds)
        if error := self._error or self.pool.error:
            raise error

    def _enqueue(self) -> None:
        indices, self._seen = self.run.pending(self._seen), len(self.run.cache)
        if not indices:
            return
        points, queue = self.run.points(indices), self.pool.queue
        size = self._blackbox.unit_size(len(indices), max(self.pool.size, 1))
        if self._duration is None or len(indices) == 1:
            starts = range(0, len(indices), size)
            queue.extend(Unit(indices[k : k + size], points[k : k + size]) for k in starts)
            return
        # Longest first ends within 4/3 of the best time (Graham 1969). Blocks are dealt in turn.
        costs = [check.number(self._duration(x.copy()), "duration(x)") for x in points]
        order, count = np.argsort(np.negative(costs), kind="stable"), -(-len(indices) // size)
        for hand in (order[k::count] for k in range(count)):
            queue.append(Unit([indices[k] for k in hand], points[hand]))

    def _take_notes(self, unit: Unit, reply: Reply) -> list[Outcome]:
        """Of all that a worker tells beside the outcomes, which are returned."""
        worker = self._workers.setdefault(reply.worker, len(self._workers))
        for index in unit.indices:
            self.run.set_time(index, reply.began, reply.seconds, worker)
        if reply.widths:
            learn_widths(self._blackbox.constraints, reply.widths)
        for first_state, generator in reply.generators:
            if self._generators.setdefault(first_state, generator) != generator:
                self._log.add([SHARED])
        return reply.outcomes

    def _receive(self, unit: Unit, reply: Reply | list[Outcome] | Failure) -> None:
        """An error is kept for later, so that the results that came with it are not lost."""
        if isinstance(reply, Reply):
            reply = self._take_notes(unit, reply)
        elif isinstance(reply, Failure):
            reply = [reply] * len(unit.indices)
        for index, outcome in zip(unit.indices, reply, strict=True):
            try:
                if isinstance(outcome, np.ndarray):
                    self.run.tell(index, outcome)
                elif isinstance(outcome, Raised):
                    self.run.tell_error(index)
                    self._error = self._error or outcome.error
                else:
                    former_best = self.run.best
                    self._log.add(outcome.notices)
                    self.run.add_note(index, outcome.note)
                    self.run.tell(index, outcome.outputs if isinstance(outcome, Reading) else ())
                    if self._keeps_best:
                        remove_loser(self.run, index, former_best)
            except ValueError as error:
                self._error = self._error or error

    def stop(self) -> None:
        self._enqueue()
        for unit in self.pool.withdraw():
            self.run.drop_pending(unit.indices)

    def close(self) -> None:
        self.pool.close()
