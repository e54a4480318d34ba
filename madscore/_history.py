"""The evaluations of a run, copied out of the solver only when they are asked for."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from madscore._checks import Floats
from madscore.kernels.run import PointState, Role, Run

Integers = NDArray[np.int64]


class History:
    """`x`, `f`, `c`, `iteration` and `batch` of each evaluation, in the order they were asked for.

    Known points are not part of it. Iterations count from 0, the starts, and batches from 1.
    A failed point's f is not finite.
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
        fields = ("x", "f", "c", "iteration", "batch", "_length")
        return {name: getattr(self, name) for name in fields}

    @cached_property
    def _indices(self) -> NDArray[np.intp]:
        records = self._run.table(np.arange(self._claimed))
        counted = (records["role"] != Role.KNOWN) & (records["state"] != PointState.DROPPED)
        counted[self._pending] = False
        return np.flatnonzero(counted)

    @cached_property
    def x(self) -> Floats:
        return self._run.points(self._indices)

    @cached_property
    def f(self) -> Floats:
        return self._run.table(self._indices)["f"].copy()

    @cached_property
    def c(self) -> Floats:
        return self._run.outputs(self._indices)[:, 1:].copy()

    @cached_property
    def iteration(self) -> Integers:
        return self._run.table(self._indices)["iteration"].astype(np.int64)

    @cached_property
    def batch(self) -> Integers:
        return np.cumsum(self._run.table(self._indices)["role"] == Role.OPENS_BATCH, dtype=np.int64)
