"""The way to follow a run from Python."""

from collections.abc import Callable

from madscore._methods.answers import Answer
from madscore._problem.labels import Labels
from madscore.kernels.run import Run


class Listener:
    """The driver calls `start` before the first evaluation, `update` at every tick, then `close`.
    An exception from any of them ends the run."""

    def start(
        self, run: Run, total: int | None, labels: Labels, answer: Callable[[], Answer]
    ) -> None:
        self._run, self._total, self._labels, self._answer = run, total, labels, answer

    def update(self) -> None:
        pass

    def close(self) -> None:
        pass
