"""Evaluations as rows of the checkpoint, each point by its changes where that is shorter."""

import json
import math
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from madscore._evaluation.history import Integers
from madscore._utils.checks import Floats
from madscore.kernels.cache import Cache, add_changes, cache_by_changes
from madscore.kernels.run import Role, Run

DOUBLES, VARIABLES = np.dtype("<f8"), np.dtype("<u4")
NUMBERS = struct.Struct("<4q3d")  # of a row, for its checksum
NO_TIMES, UNKNOWN_TIMES = [None] * 3, [-1.0] * 3  # in the row; in its checksum
FEW = 16  # a point is written by its changes if at most one variable in so many has changed


class Row(NamedTuple):
    """A row of format 1 ends after `crc`."""

    number: int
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


COLUMNS = len(Row._fields)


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
            crc = _crc_of_blobs(changed, x, outputs, self._crc)
            self._crc = crc = _crc_of_rest(crc, (*label, 0), times, names[code], note)
            yield *label, changed, x, outputs, crc, 0, names[code], *times, note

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


def _crc_of_blobs(changed: bytes | None, x: bytes, outputs: bytes, previous: int) -> int:
    return (
        zlib.crc32(x + outputs) if changed is None else zlib.crc32(changed + x + outputs, previous)
    )


def _crc_of_rest(crc: int, integers: Any, times: Any, origin: str, note: str | None) -> int:
    numbers = NUMBERS.pack(*integers, *(UNKNOWN_TIMES if times[0] is None else times))
    return zlib.crc32(numbers + f"{origin}{note or ''}".encode(), crc)


def _is_sound(row: Row, previous: int) -> bool:
    crc = _crc_of_blobs(row.changed, row.x, row.outputs, previous)
    if row.origin is None:  # written in format 1
        return crc == row.crc
    integers, times = (*row[:3], row.repeat), (row.began, row.seconds, row.worker)
    try:
        return _crc_of_rest(crc, integers, times, row.origin, row.note) == row.crc
    except struct.error:
        return False


def decode(description: dict[str, Any], stored: list[tuple[Any, ...]]) -> Contents:
    n, rows = len(description["lower"]), [Row(*columns) for columns in stored]
    points = cache_by_changes(n) if any(row.changed is not None for row in rows) else Cache(n)
    kept: list[Row] = []
    index = previous = -1
    for row in rows:
        if not _is_sound(row, previous):
            raise ValueError("a checksum is wrong")
        values, previous = np.frombuffer(row.x, DOUBLES), row.crc
        if row.changed is None:
            index = int(points.add(values))
        else:
            variables = np.frombuffer(row.changed, VARIABLES).tolist()
            index = add_changes(points, index, variables, values.tolist())
        if index == len(kept):  # an interrupted commit may have been repeated
            kept.append(row)
    return Contents(
        description,
        points,
        _outputs(kept),
        np.array([row[:3] for row in kept], np.int64).reshape(-1, 3),
        [row.origin or "unknown" for row in kept],
        np.array([(row.began, row.seconds, row.worker) for row in kept], float).reshape(-1, 3),
        {k: json.loads(row.note) for k, row in enumerate(kept) if row.note},
    )


def _outputs(rows: list[Row]) -> Floats:
    """A point that failed before any had succeeded has f alone."""
    size, nan = DOUBLES.itemsize, np.array(np.nan, DOUBLES).tobytes()
    width = max((len(row.outputs) for row in rows), default=size) // size
    padded = b"".join(row.outputs + nan * (width - len(row.outputs) // size) for row in rows)
    return np.frombuffer(padded, DOUBLES).reshape(len(rows), width).astype(float)
