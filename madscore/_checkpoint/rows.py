"""Evaluations as rows of the checkpoint, each point by its changes where that is shorter."""

import json
import math
import struct
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from madscore._evaluation.history import Integers
from madscore._utils.checks import Floats
from madscore.kernels.cache import Cache, add_changes, cache_by_changes
from madscore.kernels.run import Role, Run

DOUBLES, VARIABLES = np.dtype("<f8"), np.dtype("<u4")
NUMBERS = struct.Struct("<4q3d")  # of a row, for its checksum
NO_TIMES = None, None, None
FEW = 16  # a point is written by its changes if at most one variable in so many has changed
COLUMNS = 13  # as in docs/checkpoints.md; a row of format 1 ends after the checksum, the seventh


@dataclass(frozen=True)
class Contents:
    """All but `description` have an entry per evaluation, in the order of the file."""

    description: dict[str, Any]
    points: Cache
    outputs: Floats  # f then the constraints; NaN where a point failed
    labels: Integers  # the first three columns
    origins: list[str]
    times: Floats  # began, seconds and worker; NaN where they are not known
    notes: dict[int, dict[str, Any]]


class Encoder:
    """Rows must reach the file in the order in which they are made."""

    def __init__(self) -> None:
        self._last: Floats | None = None
        self._crc = 0

    def encode(self, run: Run, indices: list[int]) -> Iterator[tuple[Any, ...]]:
        chosen = np.array(indices)
        records, names, notes = run.table(chosen), run.origins, run.notes
        opens_batch = (records.role == int(Role.OPENS_BATCH)).tolist()
        labels = zip(indices, records.iteration.tolist(), opens_batch, strict=True)
        columns = (
            records.origin.tolist(),
            run.times(chosen).tolist(),
            _as_blobs(run.outputs(chosen)),
        )
        for label, (changed, x), code, times, outputs in zip(
            labels, self._shorten(run.points(chosen)), *columns, strict=True
        ):
            note = json.dumps(notes[label[0]]) if label[0] in notes else None
            times = NO_TIMES if math.isnan(times[0]) else times
            before = *label, changed, x, outputs
            after: tuple[Any, ...] = 0, names[code], *times, note
            self._crc = _checksum(self._crc, *before, *after)
            yield *before, self._crc, *after

    def _shorten(self, points: Floats) -> Iterator[tuple[bytes | None, bytes]]:
        """The columns `changed` and `x`."""
        n = points.shape[1]
        for k, whole in enumerate(_as_blobs(points)):
            if n >= FEW:
                last, self._last = self._last, points[k]
                variables = np.arange(n) if last is None else np.flatnonzero(points[k] != last)
                if len(variables) * FEW <= n:
                    values = points[k, variables].astype(DOUBLES, copy=False)
                    yield variables.astype(VARIABLES).tobytes(), values.tobytes()
                    continue
            yield None, whole


def _as_blobs(rows: Floats) -> list[bytes]:
    data, size = rows.astype(DOUBLES, copy=False).tobytes(), rows.shape[1] * DOUBLES.itemsize
    return [data[k * size : (k + 1) * size] for k in range(len(rows))]


def _checksum(
    previous: int,
    number: int,
    iteration: int,
    opens_batch: int,
    changed: bytes | None,
    x: bytes,
    outputs: bytes,
    repeat: int | None,
    origin: str | None,
    began: float | None,
    seconds: float | None,
    worker: float | None,
    note: str | None,
) -> int:
    data = x + outputs
    if origin is not None:  # since format 2
        if began is None:
            began = seconds = worker = -1.0
        data += NUMBERS.pack(number, iteration, opens_batch, repeat, began, seconds, worker)
        data += (origin + note if note else origin).encode()
    return zlib.crc32(data) if changed is None else zlib.crc32(changed + data, previous)


class Decoder:
    """Takes the rows in chunks, and works by columns, since there may be millions."""

    def __init__(self, description: dict[str, Any], has_changes: bool) -> None:
        n = len(description["lower"])
        self._description, self._points = (
            description,
            (cache_by_changes if has_changes else Cache)(n),
        )
        self._crc = self._index = -1  # of the last row
        self._labels = [np.empty((3, 0), np.int64)]
        self._times = [np.empty((3, 0))]
        self._outputs: list[bytes] = []
        self._origins: list[str] = []
        self._notes: dict[int, dict[str, Any]] = {}

    def add(self, rows: list[tuple[Any, ...]]) -> None:
        columns = list(zip(*rows, strict=True))
        columns += [(None,) * len(rows)] * (COLUMNS - len(columns))
        crcs = columns.pop(6)
        try:
            is_sound = tuple(map(_checksum, (self._crc, *crcs), *columns)) == crcs
        except (struct.error, AttributeError):
            is_sound = False
        if not is_sound:
            raise ValueError("a checksum is wrong")
        self._crc, first = crcs[-1], len(self._points)
        indices = self._add_points(columns[3], columns[4])
        if len(self._points) - first < len(rows):  # an interrupted commit may have been repeated
            values, positions = np.unique(indices, return_index=True)
            columns = [tuple(column[k] for k in positions[values >= first]) for column in columns]
        *labels, _, _, outputs, _, origins, began, seconds, worker, notes = columns
        self._labels.append(np.array(labels, np.int64))
        self._times.append(np.array([began, seconds, worker], float))
        self._outputs += outputs
        names = {name: name or "unknown" for name in set(origins)}  # one string for each
        self._origins += map(names.__getitem__, origins)
        if any(notes):
            self._notes |= {first + k: json.loads(note) for k, note in enumerate(notes) if note}

    def _add_points(self, changes: Sequence[bytes | None], blobs: Sequence[bytes]) -> Integers:
        if changes.count(None) == len(changes):
            points = np.frombuffer(b"".join(blobs), DOUBLES).reshape(len(blobs), -1)
            indices = np.asarray(self._points.add(points))
        else:
            indices = np.array(list(map(self._add_point, changes, blobs)))
        self._index = int(indices[-1])
        return indices

    def _add_point(self, changed: bytes | None, blob: bytes) -> int:
        values = np.frombuffer(blob, DOUBLES)
        if changed is None:
            self._index = int(self._points.add(values))
        else:
            variables = np.frombuffer(changed, VARIABLES).tolist()
            self._index = add_changes(self._points, self._index, variables, values.tolist())
        return self._index

    def contents(self) -> Contents:
        return Contents(
            self._description,
            self._points,
            _as_rows(self._outputs),
            np.hstack(self._labels).T,
            self._origins,
            np.hstack(self._times).T,
            self._notes,
        )


def _as_rows(blobs: list[bytes]) -> Floats:
    """A point that failed before any had succeeded has f alone."""
    size, nan = DOUBLES.itemsize, np.array(np.nan, DOUBLES).tobytes()
    longest = max(map(len, blobs), default=size)
    if min(map(len, blobs), default=size) < longest:
        blobs = [blob + nan * ((longest - len(blob)) // size) for blob in blobs]
    return np.frombuffer(b"".join(blobs), DOUBLES).reshape(-1, longest // size).astype(float)
