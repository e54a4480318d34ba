"""The one connection that writes to a file."""

import contextlib
import os
import sqlite3
import threading
import weakref
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Self, TypeAlias, TypeVar

from madscore._utils.sqlite.format import WITHOUT_LOCKS, Format, beside, connect
from madscore._utils.sqlite.lock import BEAT, sole_writer
from madscore.kernels.flusher import Flusher

T = TypeVar("T")
Loader: TypeAlias = Callable[[Path, sqlite3.Connection], T]

# The log is merged into the file at SQLite's usual length, or at this share of the file if that is
# more: a reader must be able to copy the file between two merges.
LOG_PAGES, LOG_SHARE = 1000, 0.25
COMMITS_PER_RESIZE = 64

# By process and path. A reader in the writer's process goes through the writer, and needs no copy.
OPEN: "weakref.WeakValueDictionary[tuple[int, Path], Writer]" = weakref.WeakValueDictionary()


class Writer:
    """Entering takes the lock. The file is as it was until `start`."""

    def __init__(self, kind: Format, path: Path) -> None:
        self.kind, self.path = kind, path
        self._turn = threading.RLock()
        self._is_open = False
        self._commits = 0

    def __enter__(self) -> Self:
        key = os.getpid(), self.path.resolve()
        with contextlib.ExitStack() as stack:
            self._owner = stack.enter_context(sole_writer(self.kind, self.path))
            self._flusher = self._start_flusher(stack, None)
            with self.kind.explaining(self.path):
                self._database = connect(self.path, "mode=rwc", WITHOUT_LOCKS)
            stack.callback(self._database.close)
            OPEN[key], self._is_open = self, True
            stack.callback(OPEN.pop, key)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *error: object) -> None:
        with self._turn:
            self._is_open = False
            self._stack.close()

    def _start_flusher(self, stack: contextlib.ExitStack, log: int | None) -> Flusher:
        """With no log, it keeps the owner's file alive, if there is one."""
        files = (-1, self._owner or -1) if log is None else (log, -1)
        flusher = Flusher(*files, BEAT)
        stack.callback(flusher.stop)
        return flusher

    def read(self, load: Loader[T], kind: Format | None = None) -> T | None:
        """None if the file is empty. Raises InterruptedError if the writer has closed it."""
        with self._turn, self.kind.explaining(self.path):
            if not self._is_open:
                raise InterruptedError
            has_contents = (kind or self.kind).has_contents(self.path, self._database)
            return load(self.path, self._database) if has_contents else None

    def start(self, *statements: tuple[str, tuple[object, ...]]) -> None:
        """Make or upgrade the tables, and run these statements, all in one commit."""
        database = self._database
        with self._turn, self.kind.explaining(self.path):
            # With a log, a commit is one write, which the flusher brings to the disk.
            logged = database.execute("PRAGMA journal_mode = WAL").fetchone()[0] == "wal"
            self._stack.callback(self._merge_log)
            database.execute(f"PRAGMA synchronous = {'NORMAL' if logged else 'FULL'}")
            with self.transaction():
                self.kind.upgrade(database)
                for statement in statements:
                    database.execute(*statement)
        if logged:
            beside(self.path, "-shm").unlink(missing_ok=True)  # of a killed run in shared mode
            log = os.open(beside(self.path, "-wal"), os.O_RDWR)
            self._stack.callback(os.close, log)
            self._flusher = self._start_flusher(self._stack, log)

    @contextlib.contextmanager
    def connection(self) -> Iterator[sqlite3.Connection]:
        """To look up what `read` has checked."""
        with self._turn, self.kind.explaining(self.path):
            yield self._database

    @contextlib.contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        with self._turn, self.kind.explaining(self.path):
            with self._database as database:
                database.execute("BEGIN")
                yield database
            if self._commits % COMMITS_PER_RESIZE == 0:
                [pages] = database.execute("PRAGMA page_count").fetchone()
                length = max(LOG_PAGES, int(LOG_SHARE * pages))
                database.execute(f"PRAGMA wal_autocheckpoint = {length}")
            self._commits += 1
            try:
                self._flusher.note_change()
            except OSError as error:
                raise OSError(
                    f"the {self.kind.noun} {self.path} does not reach the disk ({error.strerror})"
                ) from None

    def _merge_log(self) -> None:
        """Go back to one file. On a full disk the log stays, and nothing is lost."""
        with contextlib.suppress(sqlite3.Error):
            self._database.execute("PRAGMA journal_mode = DELETE")
