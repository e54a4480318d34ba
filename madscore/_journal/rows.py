"""Evaluations as rows of the checkpoint, each point by its changes where that is shorter."""

import zlib
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from madscore._checks import Floats
from madscore._history import Integers
from madscore.kernels.cache import Cache, add_changes, cache_by_changes

# number, iteration, opens_batch, changed, x, outputs, crc
Row: TypeAlias = tuple[int, int, int, bytes | None, bytes, bytes, int]
DOUBLES, VARIABLES = np.dtype("<f8"), np.dtype("<u4")
FEW = 16  # a point is written by its changes if at most one variable in so many has changed


@dataclass(frozen=True)
class Contents:
    description: dict[str, Any]
    points: Cache
    outputs: Floats  # f then the constraints; NaN where a point failed
    labels: Integers  # the first three columns


class Encoder:
    """Rows must reach the file in the order in which they are made."""

    def __init__(self) -> None:
        self._last: Floats | None = None
        self._crc = 0

    def encode(self, labels: tuple[int, int, int], x: Floats, outputs: Floats) -> Row:
        changed, values = None, x
        if self._last is not None and len(x) >= FEW:
            variables = np.flatnonzero(x != self._last)
            if len(variables) * FEW <= len(x):
                changed, values = variables.astype(VARIABLES).tobytes(), x[variables]
        blobs = values.astype(DOUBLES).tobytes(), outputs.astype(DOUBLES).tobytes()
        self._last, self._crc = x, _checksum(changed, *blobs, self._crc)
        return *labels, changed, *blobs, self._crc


def _checksum(changed: bytes | None, x: bytes, outputs: bytes, previous: int) -> int:
    if changed is None:
        return zlib.crc32(x + outputs)
    return zlib.crc32(changed + x + outputs, previous)


def decode(description: dict[str, Any], rows: list[Row]) -> Contents:
    n = len(description["lower"])
    points = cache_by_changes(n) if any(row[3] is not None for row in rows) else Cache(n)
    kept: list[Row] = []
    index = previous = -1
    for row in rows:
        changed, x, outputs, crc = row[3:]
        if crc != _checksum(changed, x, outputs, previous):
            raise ValueError("a checksum is wrong")
        values, previous = np.frombuffer(x, DOUBLES), crc
        if changed is None:
            index = int(points.add(values))
        else:
            variables = np.frombuffer(changed, VARIABLES).tolist()
            index = add_changes(points, index, variables, values.tolist())
        if index == len(kept):  # an interrupted commit may have been repeated
            kept.append(row)
    # A point that failed before any had succeeded has f alone.
    width = max((len(row[5]) for row in kept), default=8)
    nan = np.array(np.nan, DOUBLES).tobytes()
    padded = b"".join(row[5] + nan * ((width - len(row[5])) // 8) for row in kept)
    return Contents(
        description,
        points,
        np.frombuffer(padded, DOUBLES).reshape(len(kept), width // 8).astype(float),
        np.array([row[:3] for row in kept], np.int64).reshape(-1, 3),
    )
