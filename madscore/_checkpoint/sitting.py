"""The last call that worked on a checkpoint: its limits, its process and how it ended."""

import os
import platform
import time
from dataclasses import dataclass, fields
from typing import Any, NamedTuple, Self

from madscore._methods.answers import Note
from madscore._utils.processes import is_running


class Limits(NamedTuple):
    max_evals: int | None
    seconds: float


@dataclass(frozen=True)
class Sitting:
    began: float  # seconds since 1970
    host: str
    pid: int
    max_evals: int | None
    deadline: float | None
    status: str | None = None  # the name of a Status, once it has ended
    clear_point: Note = None  # then, what its evaluations do not tell of the answer

    @classmethod
    def begin(cls, limits: Limits) -> Self:
        now = time.time()
        deadline = now + limits.seconds if limits.seconds < float("inf") else None
        return cls(now, platform.node(), os.getpid(), limits.max_evals, deadline)

    @classmethod
    def of(cls, description: dict[str, Any]) -> Self | None:
        """None for a file from an earlier release."""
        stored = description.get("sitting")
        return cls(*(stored[field.name] for field in fields(cls))) if stored else None

    def is_alive(self) -> bool | None:
        """None if that cannot be told from here."""
        if self.status is not None:
            return False
        if self.host != platform.node() or os.name != "posix":
            return None
        return is_running(self.pid)
