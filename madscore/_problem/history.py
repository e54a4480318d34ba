"""The evaluations of a run, copied out of the solver only when they are asked for."""

import os
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from madscore._problem.columns import merged, output_columns, variable_columns
from madscore._problem.labels import Labels
from madscore._problem.outcomes import NOT_FINITE
from madscore._utils.checks import Floats
from madscore.kernels.archive import Archive
from madscore.kernels.fit import residuals_at, sums_of_squares
from madscore.kernels.ranking import BestSoFar
from madscore.kernels.run import PointState, Role, Run

Integers = NDArray[np.int64]


class History:
    """`x`, `f`, `c`, `iteration`, `batch` and `origin` of each evaluation, in the order of asking.

    Known points are not part of it. Iterations count from 0, the starts, and batches from 1.
    A failed point's f is not finite. Its origin is the name of what proposed a point.
    `x` has numbers, with a choice as its index; `to_pandas` has the names and the values.
    """

    _appended: int | None = None  # the last columns of c that came from `constraints`, if known
    _residuals: Floats | None = None  # of the run's best point

    def __init__(self, run: Run, labels: Labels | None = None, appended: int | None = None) -> None:
        self._appended = appended
        self._run, self._labels = run, labels or Labels(maximize=(run.sign < 0,))
        self._length = run.nfev
        # The run may go on; the history must not.
        self._claimed = len(run.cache)
        self._pending = run.pending() if run.npending else []
        self._residuals = residuals_at(run, run.best) if run.residuals else None
        run.lend(self)

    def __len__(self) -> int:
        return self._length

    def __repr__(self) -> str:
        return f"<history of {len(self)} evaluations>"

    def __getstate__(self) -> dict[str, Any]:
        fields = ("x", "f", "c", "iteration", "batch", "origin", "_length", "_labels", "_notes")
        state = {name: getattr(self, name) for name in (*fields, "_appended")}
        state |= {} if self._residuals is None else {"_residuals": self._residuals}
        return state | ({} if np.isnan(self._times).all() else {"_times": self._times})

    def __setstate__(self, state: dict[str, Any]) -> None:
        """What an earlier release did not record is unknown."""
        vars(self).update({"_labels": Labels(), "_notes": {}} | state)
        if "origin" not in state:
            self.origin = np.full(len(self), "unknown", object)
        if "_times" not in state:
            self._times = np.broadcast_to(np.nan, (len(self), 3))

    def to_pandas(self) -> Any:
        """A `pandas.DataFrame` with a row per evaluation.

        Its columns are the variables and the outputs by name; `feasible`, `iteration`, `batch`
        and `origin`; `began`, `seconds` and `worker`, where the times were kept; the reason for a
        `failure`, and as `said` the end of what a failing program printed; and the `folder`, if
        any are kept.
        """
        try:
            import pandas
        except ImportError:
            raise ImportError("to_pandas needs pandas: pip install pandas") from None
        # The type is stated, or pandas would turn a choice's None into NaN.
        columns = {k: pandas.Series(v, dtype=v.dtype) for k, v in self._columns().items()}
        return pandas.DataFrame(columns).rename_axis("evaluation")

    def _columns(self) -> dict[str, NDArray[Any]]:
        began, seconds, worker = self._times.T
        ours: dict[str, NDArray[Any]] = {
            "feasible": self._feasible,
            "iteration": self.iteration,
            "batch": self.batch,
            "origin": self.origin,
            "began": (1e6 * began).astype("datetime64[us]"),
            "seconds": seconds,
            "worker": worker,
            "failure": self._failure,
        }
        if self._labels.objectives > 1:
            ours["front"] = np.isin(np.arange(len(self)), self._front)
        if any("said" in note for note in self._notes.values()):
            ours["said"] = self._said
        if any("folder" in note for note in self._notes.values()):
            ours["folder"] = self.folder
        outputs = output_columns(self._labels, self.f, self.c, self._notes)
        return merged(variable_columns(self._labels, self.x), outputs, ours)

    @property
    def folder(self) -> NDArray[np.object_]:
        """Where each evaluation's folder is kept; None if it is not."""
        folders = np.full(len(self), None)
        for k, note in self._notes.items():
            if "folder" in note and os.path.isdir(note["folder"]):
                folders[k] = note["folder"]
        return folders

    @property
    def _first_f(self) -> Floats:
        return self.f if self.f.ndim == 1 else self.f[:, 0]

    @cached_property
    def _succeeded(self) -> NDArray[np.bool_]:
        return np.isfinite(self._first_f)

    @cached_property
    def _front(self) -> NDArray[np.intp]:
        """The feasible points that no other dominates, by the first objective."""
        archive, feasible = Archive(self._labels.objectives), np.flatnonzero(self._feasible)
        archive.offer(self._labels.signs * self.f[feasible], feasible)
        front = archive.indices()
        return front[np.argsort(self._first_f[front], kind="stable")]

    def _x_at(self, positions: Any) -> Floats:
        return (
            np.asarray(self.x[positions])
            if "x" in vars(self)
            else self._run.points(self._indices[positions])
        )

    @cached_property
    def _feasible(self) -> NDArray[np.bool_]:
        return np.asarray(self._succeeded & (self.c <= self._labels.tolerance).all(axis=1))

    @cached_property
    def _failure(self) -> NDArray[np.object_]:
        reasons = np.full(len(self), None)
        reasons[~self._succeeded] = NOT_FINITE  # nothing else fails without a note
        for k, note in self._notes.items():
            reasons[k] = note.get("failure", reasons[k])
        return reasons

    @property
    def _said(self) -> NDArray[np.object_]:
        texts = np.full(len(self), None)
        for k, note in self._notes.items():
            texts[k] = note.get("said")
        return texts

    @cached_property
    def _best(self) -> int | None:
        """None if no evaluation has succeeded."""
        outputs = np.column_stack([self._labels.sign * self._first_f, self.c])
        return max(BestSoFar(self._labels.tolerance).offer(outputs), default=None)

    def _best_residuals(self) -> Floats | None:
        """Of `_best`, if it has them. The run's best point may be a known one instead."""
        if self._residuals is None or self._best is None:
            return None
        is_same = sums_of_squares(self._residuals[None])[0] == self.f[self._best]
        return self._residuals if is_same else None

    @cached_property
    def _times(self) -> Floats:
        return self._run.times(self._indices)

    @cached_property
    def _notes(self) -> dict[int, dict[str, Any]]:
        """By position in the history."""
        notes = dict(self._run.notes)
        positions = np.flatnonzero(np.isin(self._indices, list(notes)))
        return {int(k): notes[self._indices[k]] for k in positions}

    def _latest(self, count: int) -> "History":
        return self._among(np.arange(max(self._claimed - count, 0), self._claimed))

    def _among(self, indices: NDArray[np.intp]) -> "History":
        """Those of these points of the run that have outputs, known ones too; at a flat cost."""
        part, state = History(self._run, self._labels), self._run.table(indices).state
        part._indices = indices[(state == PointState.EVALUATED) | (state == PointState.FAILED)]
        part._length = len(part._indices)
        return part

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
        if self._labels.objectives > 1:
            return self._run.outputs(self._indices)[:, : self._labels.objectives].copy()
        return self._run.table(self._indices).f

    @cached_property
    def c(self) -> Floats:
        return self._run.outputs(self._indices)[:, self._labels.objectives :].copy()

    @cached_property
    def iteration(self) -> Integers:
        return self._run.table(self._indices).iteration

    @cached_property
    def batch(self) -> Integers:
        return np.cumsum(self._run.table(self._indices).role == Role.OPENS_BATCH, dtype=np.int64)

    @cached_property
    def origin(self) -> NDArray[np.object_]:
        return np.array(self._run.origins, object).take(self._run.table(self._indices).origin)
