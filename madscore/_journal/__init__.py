"""Checkpoints."""

import os
from functools import cached_property
from pathlib import Path

import numpy as np

from madscore._checks import Floats
from madscore._history import History
from madscore._journal import database
from madscore._journal.rows import Contents


def checkpoint_path(path: object) -> Path:
    return database.CHECKPOINT.checked_path(path, "checkpoint")


def stored_seed(path: Path) -> int | None:
    contents = database.load(path) if path.exists() else None
    return contents.description["seed"] if contents else None


def read_checkpoint(path: str | os.PathLike[str]) -> History:
    """The evaluations in a checkpoint, like a result's `history`. The run may still be going."""
    contents = database.load(checkpoint_path(path))
    if contents is None:
        raise ValueError(f"the checkpoint {path} is empty")
    return StoredHistory(contents)


class StoredHistory(History):
    def __init__(self, contents: Contents) -> None:
        self._points, self._order = (
            contents.points,
            np.argsort(contents.labels[:, 0], kind="stable"),
        )
        outputs, labels = contents.outputs[self._order], contents.labels[self._order]
        self._length = len(outputs)
        self.f, self.c = outputs[:, 0].copy(), outputs[:, 1:].copy()
        self.iteration, self.batch = labels[:, 1].copy(), np.cumsum(labels[:, 2])

    @cached_property
    def x(self) -> Floats:
        return self._points.points[self._order]
