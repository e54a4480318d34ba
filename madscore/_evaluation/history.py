"""The evaluations of a run, copied out of the solver only when they are asked for."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from madscore._utils.checks import Floats
from madscore.kernels.run import PointState, Role, Run

Integers = NDArray[np.int64]


class History:
    """`x`, `f`, `c`, `iteration`, `batch` and `origin` of each evaluation, in the order of asking.

    Known points are not part of it. Iterations count from 0, the starts, and batches from 1.
    A failed point's f is not finite. Its origin is the name of what proposed a point.
    """

    def __init__(self, run: Run) -> None:
        self._run = run
        self._length = run.nfev
        # The run may go on; the history must not.
        self._claimed = len(run.cache)
        self._pending = run.pending() if run.npending else []

    def __len__(self) -> int:
        return self._length

    def __repr__(self) -> str:
        return f"<history of {len(self)} evaluations>"

    def __getstate__(self) -> dict[str, Any]:
        fields = ("x", "f", "c", "iteration", "batch", "origin", "_length")
        return {name: getattr(self, name) for name in fields}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if "origin" not in state:  # pickled before origins were recorded
            self.origin = np.full(len(self), "unknown", object)

    def _latest(self, count: int) -> "History":
        """The last so many points that have outputs, known ones too; at a cost that is flat."""
        latest = History(self._run)
        indices = np.arange(max(self._claimed - count, 0), self._claimed)
        state = self._run.table(indices).state
        latest._indices = indices[(state == PointState.EVALUATED) | (state == PointState.FAILED)]
        latest._length = len(latest._indices)
        return latest

    @cached_property
    def _indices(self) -> NDArray[np.intp]:
        records = self._run.table(np.arange(self._claimed))
        counted = (records.role != Role.KNOWN) & (records.state != PointState.DROPPED)
        counted[self._pending] = False
        return np.flatnonzero(counted)

    @cached_property
    def x(self) -> Floats:
        return self._run.points(self._indices)

    @cached_property
    def f(self) -> Floats:
        return self._run.table(self._indices).f

    @cached_property
    def c(self) -> Floats:
        return self._run.outputs(self._indices)[:, 1:].copy()

    @cached_property
    def iteration(self) -> Integers:
        return self._run.table(self._indices).iteration

    @cached_property
    def batch(self) -> Integers:
        return np.cumsum(self._run.table(self._indices).role == Role.OPENS_BATCH, dtype=np.int64)

    @cached_property
    def origin(self) -> NDArray[np.object_]:
        return np.array(self._run.origins, object).take(self._run.table(self._indices).origin)
