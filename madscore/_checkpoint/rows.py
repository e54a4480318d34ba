"""Evaluations as rows of the checkpoint, each point by its changes where that is shorter."""

import json
import math
import struct
import zlib
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from madscore._evaluation.history import Integers
from madscore._utils.checks import Floats
from madscore.kernels.cache import Cache, add_changes, cache_by_changes

DOUBLES, VARIABLES = np.dtype("<f8"), np.dtype("<u4")
NUMBERS = struct.Struct("<4q3d")  # of a row, for its checksum
UNKNOWN = -1.0  # there, in place of a NULL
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

    def encode(
        self,
        labels: tuple[int, int, int],
        x: Floats,
        outputs: Floats,
        origin: str,
        times: list[float],
        note: dict[str, Any] | None,
    ) -> tuple[Any, ...]:
        changed, values = None, x
        if self._last is not None and len(x) >= FEW:
            variables = np.flatnonzero(x != self._last)
            if len(variables) * FEW <= len(x):
                changed, values = variables.astype(VARIABLES).tobytes(), x[variables]
        head = (*labels, changed, _little_endian(values), _little_endian(outputs))
        known = (None, None, None) if math.isnan(times[0]) else times
        tail = (0, origin, *known, note and json.dumps(note))
        self._last, self._crc = x, _checksum((*head, 0, *tail), self._crc)
        return *head, self._crc, *tail


def _little_endian(values: Floats) -> bytes:
    return values.astype(DOUBLES, copy=False).tobytes()


def _checksum(row: tuple[Any, ...], previous: int) -> int:
    number, iteration, opens_batch, changed, x, outputs, _, repeat, origin, *times, note = row
    crc = (
        zlib.crc32(x + outputs) if changed is None else zlib.crc32(changed + x + outputs, previous)
    )
    if origin is None:  # written in format 1
        return crc
    times = [UNKNOWN] * 3 if times[0] is None else times
    numbers = NUMBERS.pack(number, iteration, opens_batch, repeat, *times)
    return zlib.crc32(numbers + f"{origin}{note or ''}".encode(), crc)


def decode(description: dict[str, Any], stored: list[tuple[Any, ...]]) -> Contents:
    n, rows = len(description["lower"]), [Row(*columns) for columns in stored]
    points = cache_by_changes(n) if any(row.changed is not None for row in rows) else Cache(n)
    kept: list[Row] = []
    index = previous = -1
    for row in rows:
        try:
            is_sound = row.crc == _checksum(row, previous)
        except struct.error:
            is_sound = False
        if not is_sound:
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
