"""Evaluations as rows of the checkpoint, each point by its changes where that is shorter.

Many that are committed together share a row, since SQLite takes microseconds for each.
"""

import itertools
import json
import math
import struct
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from madscore._problem.history import Integers
from madscore._utils.checks import Floats
from madscore.kernels.cache import Cache, add_changes, cache_by_changes
from madscore.kernels.run import Role, Run

DOUBLES, VARIABLES = np.dtype("<f8"), np.dtype("<u4")
NUMBERS = struct.Struct("<4q3d")  # of a row, for its checksum
FEW = 16  # a point is written by its changes if at most one variable in so many has changed
LEAST_BLOCK = 16  # evaluations
# The columns of a block's table, before the outputs.
LABELS, TIMES, ORIGIN, CHANGES, OUTPUTS = slice(0, 3), slice(3, 6), 6, 7, 8
WHOLE = -1  # in place of a number of changes
NO_VARIABLES, OPENS_BATCH = np.empty(0, VARIABLES), int(Role.OPENS_BATCH)


class Row(NamedTuple):
    """A row of format 1 ends after `crc`."""

    number: int  # of a block, minus the number of its evaluations
    iteration: int
    opens_batch: int
    changed: bytes | None
    x: bytes
    outputs: bytes
    crc: int
    repeat: int | None = None
    origin: str | None = None
    began: float | None = None
    seconds: float | None = None
    worker: float | None = None
    note: str | None = None

    def checksum(self, previous: int) -> int:
        data = self.x + self.outputs
        if self.origin is not None:  # since format 2
            times = [-1.0] * 3 if self.began is None else [self.began, self.seconds, self.worker]
            data += NUMBERS.pack(*self[:3], self.repeat, *times)
            data += f"{self.origin}{self.note or ''}".encode()
        return (
            zlib.crc32(data) if self.changed is None else zlib.crc32(self.changed + data, previous)
        )


COLUMNS = len(Row._fields)


class Block(NamedTuple):
    """Evaluations that follow one another."""

    table: Floats
    variables: Any  # that change, for all the points in turn
    values: Floats  # theirs, or a whole point's
    origins: Sequence[str]  # to which the table refers
    notes: dict[int, dict[str, Any]]


@dataclass(frozen=True)
class Contents:
    """All but `description` have an entry per evaluation, in the order of the file."""

    description: dict[str, Any]
    points: Cache
    outputs: Floats  # f then the constraints; NaN where a point failed
    labels: Integers  # the first three columns
    origins: Any  # their names
    times: Floats  # began, seconds and worker; NaN where they are not known
    notes: dict[int, dict[str, Any]]


class Encoder:
    """Rows must reach the file in the order in which they are made."""

    def __init__(self) -> None:
        self._last: Floats | None = None
        self._crc = 0

    def encode(self, run: Run, indices: list[int]) -> Iterator[Row]:
        chosen = np.array(indices)
        records = run.table(chosen)
        changes, variables, values = self._shorten(keys := run.keys(chosen))
        outputs = run.outputs(chosen)
        table = np.empty((len(chosen), OUTPUTS + outputs.shape[1]))
        table[:, 0], table[:, 1], table[:, 2] = (
            chosen,
            records.iteration,
            records.role == OPENS_BATCH,
        )
        table[:, TIMES], table[:, ORIGIN] = run.times(chosen), records.origin
        table[:, CHANGES], table[:, OUTPUTS:] = changes, outputs
        notes = {k: run.notes[index] for k, index in enumerate(indices) if index in run.notes}
        block = Block(table, variables, values, list(run.origins), notes)
        rows = [_as_row(block)] if len(indices) >= LEAST_BLOCK else _as_rows(block, keys.shape[1])
        for row in rows:
            self._crc = row.checksum(self._crc)
            yield row._replace(crc=self._crc)

    def _shorten(self, points: Floats) -> tuple[Any, Any, Floats]:
        """For each point, how many variables it changes; then which, and their values."""
        n = points.shape[1]
        if n < FEW:
            return WHOLE, NO_VARIABLES, points.ravel()
        differs = points != np.vstack(
            [np.full(n, np.nan) if self._last is None else self._last, points[:-1]]
        )
        changes, self._last = differs.sum(axis=1), points[-1]
        is_whole = (changes * FEW > n)[:, None]
        variables = np.nonzero(differs & ~is_whole)[1].astype(VARIABLES)
        return np.where(is_whole[:, 0], WHOLE, changes), variables, points[differs | is_whole]


def _blob(values: Floats) -> bytes:
    return values.astype(DOUBLES, copy=False).tobytes()


def _as_row(block: Block) -> Row:
    changed = None if (block.table[:, CHANGES] == WHOLE).all() else block.variables.tobytes()
    note = json.dumps({"origins": block.origins, "notes": block.notes})
    blobs = changed, _blob(block.values), _blob(block.table)
    return Row(-len(block.table), 0, 0, *blobs, crc=0, repeat=0, origin="", note=note)


def _points_of(block: Block, n: int) -> Iterator[tuple[Any, Floats]]:
    """The variables that each changes, or None; and their values."""
    variable = value = 0
    for changes in block.table[:, CHANGES].astype(int).tolist():
        size = n if changes == WHOLE else changes
        variables = None if changes == WHOLE else block.variables[variable : variable + size]
        yield variables, block.values[value : value + size]
        variable, value = variable + max(changes, 0), value + size


def _as_rows(block: Block, n: int) -> Iterator[Row]:
    for k, (variables, values) in enumerate(_points_of(block, n)):
        number, iteration, opens_batch, began, seconds, worker, origin = block.table[
            k, :CHANGES
        ].tolist()
        blobs = (
            None if variables is None else variables.tobytes(),
            _blob(values),
            _blob(block.table[k, OUTPUTS:]),
        )
        times = (None, None, None) if math.isnan(began) else (began, seconds, worker)
        note = json.dumps(block.notes[k]) if k in block.notes else None
        labels = int(number), int(iteration), int(opens_batch)
        yield Row._make([*labels, *blobs, 0, 0, block.origins[int(origin)], *times, note])


def _from_row(row: Row) -> Block:
    texts = json.loads(row.note or "")
    return Block(
        np.frombuffer(row.outputs, DOUBLES).reshape(-row.number, -1),
        np.frombuffer(row.changed or b"", VARIABLES),
        np.frombuffer(row.x, DOUBLES),
        texts["origins"],
        {int(k): note for k, note in texts["notes"].items()},
    )


def _from_rows(rows: list[Row]) -> Block:
    """Their outputs are of one length."""
    origins = {name: k for k, name in enumerate(dict.fromkeys(row.origin for row in rows))}
    table = [
        (
            *row[:3],
            row.began,
            row.seconds,
            row.worker,
            origins[row.origin],
            WHOLE if row.changed is None else len(row.changed) // VARIABLES.itemsize,
        )
        for row in rows
    ]
    outputs = np.frombuffer(b"".join(row.outputs for row in rows), DOUBLES)
    return Block(
        np.hstack([np.array(table, float), outputs.reshape(len(rows), -1)]),
        np.frombuffer(b"".join(row.changed or b"" for row in rows), VARIABLES),
        np.frombuffer(b"".join(row.x for row in rows), DOUBLES),
        [name or "unknown" for name in origins],
        {k: json.loads(row.note) for k, row in enumerate(rows) if row.note},
    )


def key_length(description: dict[str, Any]) -> int:
    """Under noise, a point is followed by the number of its earlier evaluations."""
    return len(description["lower"]) + bool(description.get("noisy"))


class Decoder:
    def __init__(self, description: dict[str, Any], has_changes: bool) -> None:
        self._description, self._n = description, key_length(description)
        self._points = cache_by_changes(self._n) if has_changes else Cache(self._n)
        self._crc = self._index = -1  # of the last row, and the last point
        self._tables = [np.empty((0, OUTPUTS + len(description.get("maximize", [False]))))]
        self._origins = [np.empty(0, object)]
        self._notes: dict[int, dict[str, Any]] = {}

    def add(self, stored: list[tuple[Any, ...]]) -> None:
        rows = list(itertools.starmap(Row, stored))
        for row in rows:
            if not _is_sound(row, self._crc):
                raise ValueError("a checksum is wrong")
            self._crc = row.crc
        for (is_block, _), alike in itertools.groupby(
            rows, lambda r: (r.number < 0, len(r.outputs))
        ):
            for block in map(_from_row, alike) if is_block else [_from_rows(list(alike))]:
                self._add_block(block)

    def _add_block(self, block: Block) -> None:
        first, indices = len(self._points), self._add_points(block)
        kept: Any = slice(None)
        if len(self._points) - first < len(indices):  # an interrupted commit may have been repeated
            distinct, positions = np.unique(indices, return_index=True)
            kept = positions[distinct >= first]
        self._tables.append(table := block.table[kept])
        self._origins.append(np.array(block.origins, object)[table[:, ORIGIN].astype(int)])
        self._notes |= {int(indices[k]): note for k, note in block.notes.items()}

    def _add_points(self, block: Block) -> Integers:
        if (block.table[:, CHANGES] == WHOLE).all():
            indices = np.asarray(self._points.add(block.values.reshape(len(block.table), -1)))
        else:
            indices = np.array(list(itertools.starmap(self._add_point, _points_of(block, self._n))))
        self._index = int(indices[-1])
        return indices

    def _add_point(self, variables: Any, values: Floats) -> int:
        if variables is None:
            self._index = int(self._points.add(values))
        else:
            self._index = add_changes(
                self._points, self._index, variables.tolist(), values.tolist()
            )
        return self._index

    def contents(self) -> Contents:
        """A point that failed before any had succeeded has f alone."""
        table = np.full((len(self._points), max(part.shape[1] for part in self._tables)), np.nan)
        first = 0
        for part in self._tables:
            table[first : first + len(part), : part.shape[1]] = part
            first += len(part)
        return Contents(
            self._description,
            self._points,
            table[:, OUTPUTS:],
            table[:, LABELS].astype(np.int64),
            np.concatenate(self._origins),
            table[:, TIMES],
            self._notes,
        )


def _is_sound(row: Row, previous: int) -> bool:
    try:
        return row.checksum(previous) == row.crc
    except struct.error:
        return False
