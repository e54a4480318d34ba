"""Checkpoints."""

import os
from pathlib import Path

from madscore._history import History
from madscore._journal import database


def checkpoint_path(path: object) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"checkpoint must be a path, not {path!r}")
    if Path(path).is_dir() or not Path(path).parent.is_dir():
        raise ValueError(f"checkpoint must be a file in a folder that exists, not {str(path)!r}")
    return Path(path)


def stored_seed(path: Path) -> int | None:
    contents = database.load(path) if path.exists() else None
    return contents.description["seed"] if contents else None


def read_checkpoint(path: str | os.PathLike[str]) -> History:
    """The evaluations in a checkpoint, like a result's `history`. The run may still be going."""
    contents = database.load(checkpoint_path(path))
    if contents is None:
        raise ValueError(f"the checkpoint {path} is empty")
    f, c = contents.outputs[:, 0].copy(), contents.outputs[:, 1:].copy()
    return History.of(contents.points, f, c, contents.iterations, contents.batches)
