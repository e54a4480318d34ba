"""Keeping a run's checkpoint up to date."""

import contextlib
import threading
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from madscore._checkpoint import database, residuals
from madscore._checkpoint.identity import require_same, updated
from madscore._checkpoint.rows import Encoder
from madscore._checkpoint.sitting import Limits, Sitting
from madscore._methods.answers import Note
from madscore._problem.constraint import Constraint, learn_widths, widths_of
from madscore._utils.checks import Floats
from madscore._utils.sqlite import Writer
from madscore.kernels.loop import Solver
from madscore.kernels.replay import Replay
from madscore.kernels.run import Run, Status

CHUNK = 2**17  # coordinates that are expanded at once
SWEEP = 0.25  # seconds between looks for evaluations that were too cheap to commit one by one


@contextlib.contextmanager
def checkpointing(
    path: Path,
    solver: Solver,
    description: dict[str, Any],
    constraints: Sequence[Constraint],
    limits: Limits,
    note_on_answer: Callable[[], Note],
) -> Iterator[None]:
    """Resume from the checkpoint at `path`, and write each new evaluation to it."""
    run, sitting = solver.run, Sitting.begin(limits)
    widths: list[int] | None = None  # as the file has them

    def describing(sitting: Sitting) -> list[database.Statement]:
        latest = {"widths": widths_of(constraints), "sitting": asdict(sitting)}
        return database.describing(description | latest)

    def news() -> list[database.Statement]:
        """The first evaluation tells how many of its values come from `constraints`."""
        nonlocal widths
        if widths == widths_of(constraints):
            return []
        widths = widths_of(constraints)
        return describing(sitting)

    with Writer(database.CHECKPOINT, path) as writer:
        if stored := writer.read(database.load):
            require_same(path, stored.description, description)
            description = updated(stored.description, description)
            learn_widths(constraints, description.get("widths"))
            unfinished = np.zeros(len(stored.points), bool)
            notes = stored.origins, stored.notes, stored.times
            solver.replay = Replay(run, stored.points, stored.outputs, unfinished, *notes)
            if run.residuals:
                solver.replay.residuals_at = partial(_stored_residuals, writer)
        widths = widths_of(constraints)
        writer.start(*describing(sitting))
        try:
            with contextlib.closing(Saver(writer, run, news)):
                yield
        finally:
            status = Status.INTERRUPTED if solver.status == Status.RUNNING else solver.status
            ended = replace(sitting, status=status.name, clear_point=note_on_answer())
            with contextlib.suppress(OSError), writer.transaction() as connection:  # a full disk
                for statement in describing(ended):
                    connection.execute(*statement)


def _stored_residuals(writer: Writer, x: Floats) -> Floats | None:
    with writer.connection() as connection:
        return residuals.find(connection, x)


class Saver:
    def __init__(
        self, writer: Writer, run: Run, news: Callable[[], list[database.Statement]]
    ) -> None:
        """`news` gives the statements, if any, that must be committed with the next rows."""
        self._writer, self._run, self._news = writer, run, news
        self._encoder = Encoder()
        self._lock, self._closing = threading.Lock(), threading.Event()
        run.keep_times(however_cheap=True)
        self._sweeper = threading.Thread(target=self._sweep, name="madscore-saver", daemon=True)
        self._sweeper.start()
        run.on_store = self.commit

    def commit(self) -> None:
        with self._lock:
            if indices := self._run.unsaved():
                # If this commit fails, the next must not refer to its rows.
                encoder, self._encoder = self._encoder, Encoder()
                rows = self._rows(indices, encoder), residuals.encode(self._run, indices)
                database.append(self._writer, *rows, self._news())
                self._run.mark_saved(indices)
                self._encoder = encoder

    def _rows(self, indices: list[int], encoder: Encoder) -> Iterator[tuple[Any, ...]]:
        size = 1 + CHUNK // (self._run.domain.n_full + max(self._run.m, 0))
        for first in range(0, len(indices), size):
            yield from encoder.encode(self._run, indices[first : first + size])

    def _sweep(self) -> None:
        try:
            while not self._closing.wait(SWEEP):
                self.commit()
        except Exception as error:
            self._run.abort(error)

    def close(self) -> None:
        self._run.on_store = None
        self._closing.set()
        try:
            self.commit()
        finally:
            self._sweeper.join()
