"""The folders of evaluations that are kept."""

import os
import secrets
import shutil
import tempfile
import time

from madscore._problem.outcomes import Failure, Reading
from madscore.kernels.run import Run

KEEP = ("none", "failed", "best", "all")
PREFIX = "madscore-kept-"


def new_home(scratch: str | None) -> str:
    """A name for a run's kept folders. It is made when the first is kept."""
    name = f"{PREFIX}{time.strftime('%Y%m%d-%H%M%S')}-{secrets.token_hex(4)}"
    return os.path.join(scratch or tempfile.gettempdir(), name)


def is_wanted(keep: str, outcome: Reading | Failure) -> bool:
    """A worker cannot know which point is best, so `remove_loser` sees to that."""
    return keep in ("all", "failed" if isinstance(outcome, Failure) else "best")


def move_home(folder: str, home: str, number: int) -> str:
    os.makedirs(home, 0o700, exist_ok=True)
    target = os.path.join(home, str(number))
    if os.path.exists(target):  # a cluster may run an evaluation twice
        target += f"-{secrets.token_hex(4)}"
    return shutil.move(folder, target)


def remove_loser(run: Run, index: int, former_best: int) -> None:
    """Of the point just recorded and the best before it, one is not the best now."""
    folder = run.notes.get(former_best if run.best == index else index, {}).get("folder", "")
    if os.path.basename(os.path.dirname(folder)).startswith(PREFIX):  # it may come from a file
        shutil.rmtree(folder, ignore_errors=True)
