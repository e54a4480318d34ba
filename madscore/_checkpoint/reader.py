"""Checkpoints."""

import os
import sqlite3
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from madscore._checkpoint import database, residuals
from madscore._checkpoint.rows import Contents
from madscore._checkpoint.sitting import Sitting
from madscore._methods.answers import Found, answers_for
from madscore._problem.history import History
from madscore._problem.labels import Labels
from madscore._utils.checks import Floats
from madscore._utils.signatures import plain_signature
from madscore._utils.sqlite import read
from madscore.kernels.cache import read_points


def checkpoint_path(path: object) -> Path:
    return database.CHECKPOINT.checked_path(path, "checkpoint")


def stored_seed(path: Path) -> int | None:
    if not path.exists():
        return None
    description = read(database.CHECKPOINT, path, database.load_description)
    return description["seed"] if description else None


def are_stored(path: Path, points: Floats, f: Floats) -> NDArray[np.bool_]:
    """Which of these evaluations the checkpoint holds, if it exists. Under noise, f must agree."""
    contents = read(database.CHECKPOINT, path, database.load) if path.exists() else None
    if contents is None:
        return np.zeros(len(points), bool)
    history = StoredHistory(contents)
    ours, theirs = points, history.x
    if history._labels.noisy:
        ours, theirs = np.column_stack([ours, f]), np.column_stack([theirs, history._first_f])
    stored = {row.tobytes() for row in np.nan_to_num(theirs) + 0.0}
    return np.array([row.tobytes() in stored for row in np.nan_to_num(ours) + 0.0], bool)


@plain_signature
def read_checkpoint(path: str | os.PathLike[str]) -> History:
    """The evaluations in a checkpoint. The run may still be going.

    Parameters
    ----------
    path : path
        The file that was given as `checkpoint`.

    Returns
    -------
    history
        As in a result: the arrays `x`, `f`, `c`, `iteration`, `batch` and `origin`, with an entry
        per evaluation, and `to_pandas()`.

    Examples
    --------
    >>> import madscore as mc
    >>> result = mc.minimize(lambda x: x @ x, [3, 2], max_evals=20, checkpoint="run.db")
    >>> mc.read_checkpoint("run.db").x.shape
    (20, 2)
    """
    return read_stored(path)


def read_stored(path: str | os.PathLike[str]) -> "StoredHistory":
    history = read(database.CHECKPOINT, checkpoint_path(path), _load_history)
    if history is None:
        raise ValueError(f"the checkpoint {path} is empty")
    return history


def _load_history(path: Path, connection: sqlite3.Connection) -> "StoredHistory":
    history = StoredHistory(database.load(path, connection))
    if history._labels.residuals and history._best is not None:
        history._residuals = residuals.find(connection, history._x_at([history._best])[0])
    return history


class StoredHistory(History):
    def __init__(self, contents: Contents) -> None:
        self._points, self._description = contents.points, contents.description
        self._order = order = np.argsort(contents.labels[:, 0], kind="stable")
        outputs, labels = contents.outputs[order], contents.labels[order]
        self._length, self._labels = len(outputs), Labels.from_json(contents.description)
        widths = self._description.get("widths") if self._description["constraints"] else []
        self._appended = None if widths is None else sum(widths)
        k = self._labels.objectives
        self.f, self.c = outputs[:, slice(k) if k > 1 else 0].copy(), outputs[:, k:].copy()
        self.iteration, self.batch = labels[:, 1].copy(), np.cumsum(labels[:, 2])
        self.origin = contents.origins[order]
        self._times, positions = contents.times[order], np.argsort(order, kind="stable")
        self._notes = {int(positions[k]): note for k, note in contents.notes.items()}

    @property
    def _bounds(self) -> Floats:
        return np.array([self._description["lower"], self._description["upper"]], float)

    @cached_property
    def x(self) -> Floats:
        return self._x_at(slice(None))

    def _x_at(self, positions: Any) -> Floats:
        keys = read_points(self._points, self._order[positions].tolist())
        return keys[:, :-1].copy() if self._labels.noisy else keys

    def _found(self) -> Found | None:
        """The answer; None if no evaluation has succeeded."""
        sitting = Sitting.of(self._description)
        return answers_for(self._labels).found_in(self, sitting.clear_point if sitting else None)
