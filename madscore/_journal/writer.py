"""Keeping a run's checkpoint up to date."""

import contextlib
import os
import sqlite3
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from madscore._journal import database
from madscore._journal.database import CHECKPOINT
from madscore._journal.identity import require_same
from madscore._journal.rows import Encoder, Row
from madscore._sqlite import close_log, connect, open_log
from madscore.kernels.replay import Replay
from madscore.kernels.run import Role, Run
from madscore.kernels.solver import Solver

CHUNK = 256  # points expanded at once
SWEEP = 0.25  # seconds between looks for evaluations that were too cheap to commit one by one
SYNC_EVERY = 4  # sweeps between flushes from the system's cache to the disk


@contextlib.contextmanager
def journaling(path: Path, solver: Solver, description: dict[str, Any]) -> Iterator[None]:
    """Resume from the checkpoint at `path`, and write each new evaluation to it."""
    with _sole_writer(path):
        stored = database.load(path) if path.exists() else None
        if stored:
            require_same(path, stored.description, description)
            finished = np.zeros(len(stored.points), bool)
            solver.replay = Replay(solver.run, stored.points, stored.outputs, finished)
        with CHECKPOINT.explaining(path):
            connection = connect(path, "rwc")
        with contextlib.closing(connection):
            with CHECKPOINT.explaining(path):
                if not stored:
                    database.create(connection, description)
                open_log(connection)
            with contextlib.closing(Writer(path, connection, solver.run)):
                yield


@contextlib.contextmanager
def _sole_writer(path: Path) -> Iterator[None]:
    """Hold a lock that dies with the process. It is a second file, so that readers can read."""
    real = path.resolve()
    name = real.with_name(real.name + "-lock")
    with CHECKPOINT.explaining(path):
        lock = connect(name, "rwc")
    with contextlib.closing(lock):
        try:
            lock.executescript(
                "PRAGMA busy_timeout = 0; PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE"
            )
        except sqlite3.Error as error:
            if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
                raise BlockingIOError(f"the checkpoint {path} is in use by another run") from None
            raise OSError(f"the checkpoint {path} cannot be locked ({error})") from None
        try:
            yield
        finally:
            with contextlib.suppress(OSError):
                os.unlink(name)


class Writer:
    def __init__(self, path: Path, connection: sqlite3.Connection, run: Run) -> None:
        self._path, self._connection, self._run = path, connection, run
        self._encoder = Encoder()
        self._lock, self._closing = threading.Lock(), threading.Event()
        self._sweeper = threading.Thread(target=self._sweep, name="madscore-journal", daemon=True)
        self._sweeper.start()
        run.on_store = self.commit

    def commit(self) -> None:
        with self._lock:
            if indices := self._run.unsaved():
                # If this commit fails, the next must not refer to its rows.
                encoder, self._encoder = self._encoder, Encoder()
                with CHECKPOINT.explaining(self._path):
                    database.append(self._connection, self._rows(indices, encoder))
                self._run.mark_saved(indices)
                self._encoder = encoder

    def _rows(self, indices: list[int], encoder: Encoder) -> Iterator[Row]:
        run = self._run
        for first in range(0, len(indices), CHUNK):
            chunk = indices[first : first + CHUNK]
            columns = chunk, run.table(chunk).tolist(), run.points(chunk), run.outputs(chunk)
            for index, (_, iteration, _, role), x, outputs in zip(*columns, strict=True):
                yield encoder.encode((index, iteration, int(role == Role.OPENS_BATCH)), x, outputs)

    def _sweep(self) -> None:
        try:
            # Its own connection, so that no commit waits for the disk.
            with CHECKPOINT.explaining(self._path):
                syncer = connect(self._path, "rw")
            with contextlib.closing(syncer):
                sweeps = 0
                while not self._closing.wait(SWEEP):
                    self.commit()
                    sweeps += 1
                    if sweeps % SYNC_EVERY == 0:
                        with CHECKPOINT.explaining(self._path):
                            syncer.execute("PRAGMA wal_checkpoint(PASSIVE)")
        except Exception as error:
            self._run.abort(error)

    def close(self) -> None:
        self._run.on_store = None
        self._closing.set()
        try:
            self.commit()
        finally:
            self._sweeper.join()
        close_log(self._connection)
