"""Ending the processes and the scratch folders of a run, even if the run is killed."""

import contextlib
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from typing import Any, Self

from madscore._evaluation import cleaner
from madscore._utils.signals import INTERRUPTS

SHELL_OFFSET = 128  # a shell reports its child's signal as this plus the signal's number
GRACE = 1.0  # seconds


class ProcessCleanup:
    """Holds sessions of processes, and folders. A cleaner process ends them if this one dies."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._groups: set[int] = set()
        self._folders: dict[str | None, str] = {}
        self._closed = False
        self.devnull = os.open(os.devnull, os.O_RDWR)
        self._cleaner = subprocess.Popen(
            [sys.executable, "-I", "-S", cleaner.__file__],
            stdin=subprocess.PIPE,
            stdout=self.devnull,
            stderr=self.devnull,
            bufsize=0,
            start_new_session=True,
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return type(None), ()  # another process needs a cleanup of its own

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def _tell(self, sign: bytes, name: object) -> None:
        assert self._cleaner.stdin
        with contextlib.suppress(BrokenPipeError):
            self._cleaner.stdin.write(sign + os.fsencode(str(name)) + b"\0")

    def _require_open(self) -> None:
        if self._closed:
            raise InterruptedError("the run has ended")

    def folder(self, parent: str | None) -> str:
        """A private folder under `parent`, or under the system's temporary folder."""
        with self._lock:
            self._require_open()
            if parent not in self._folders:
                self._folders[parent] = tempfile.mkdtemp(prefix="madscore-", dir=parent)
                self._tell(cleaner.FOLDER, self._folders[parent])
            return self._folders[parent]

    def watch(self, leader: int) -> None:
        with self._lock:
            self._require_open()
            self._groups.add(leader)
            self._tell(cleaner.GROUP, leader)

    def end(self, leader: int, is_recent: bool = False) -> None:
        """Kill what is left of a session."""
        cleaner.kill_session(leader, is_recent)
        with self._lock:
            self._groups.discard(leader)
            if not self._closed:
                self._tell(cleaner.ENDED, leader)

    def close(self) -> None:
        with self._lock:
            if self._closed:
                return
            self._closed = True
            for leader in self._groups:
                cleaner.kill_session(leader)
        for folder in self._folders.values():
            shutil.rmtree(folder, ignore_errors=True)
        with self._cleaner:
            self._cleaner.kill()
        os.close(self.devnull)


def describe_exit(status: int | None) -> str:
    if status is not None and status < 0:
        return f"was killed by signal {-status} ({signal.strsignal(-status)})"
    return f"ended with exit status {status}"


def await_own_end(status: int | None) -> None:
    """A batch system ends a job by signalling all its processes, in any order. If that is what
    ended this one, our turn comes in a moment, and the point must not be stored as failed."""
    if status is not None and (-status in INTERRUPTS or status - SHELL_OFFSET in INTERRUPTS):
        time.sleep(GRACE)
