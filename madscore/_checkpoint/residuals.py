"""The residuals of each point. They have a table of their own, since they may not fit in memory."""

import sqlite3
import zlib
from collections.abc import Iterator

import numpy as np

from madscore._checkpoint.rows import DOUBLES
from madscore._utils.checks import Floats
from madscore.kernels.fit import residuals_at
from madscore.kernels.run import Run

CREATE = "CREATE TABLE residuals (x BLOB NOT NULL UNIQUE, r BLOB NOT NULL, crc INTEGER NOT NULL)"
INSERT = "INSERT OR REPLACE INTO residuals VALUES (?, ?, ?)"
ResidualRow = tuple[bytes, bytes, int]


def encode(run: Run, indices: list[int]) -> Iterator[ResidualRow]:
    if not run.residuals:
        return
    for index in indices:
        if (residuals := residuals_at(run, index)) is not None:
            x, r = _key(run.points([index])[0]), residuals.astype(DOUBLES).tobytes()
            yield x, r, zlib.crc32(r, zlib.crc32(x))


def check_all(database: sqlite3.Connection) -> None:
    for x, r, crc in database.execute("SELECT x, r, crc FROM residuals"):
        if zlib.crc32(r, zlib.crc32(x)) != crc:
            raise ValueError("a checksum is wrong")


def find(database: sqlite3.Connection, x: Floats) -> Floats | None:
    row = database.execute("SELECT r FROM residuals WHERE x = ?", (_key(x),)).fetchone()
    return None if row is None else np.frombuffer(row[0], DOUBLES).astype(float)


def _key(x: Floats) -> bytes:
    return bytes((x + 0.0).astype(DOUBLES).tobytes())  # -0 is 0
