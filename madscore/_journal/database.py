"""The checkpoint file: an SQLite database, laid out in docs/checkpoints.md."""

import contextlib
import json
import os
import sqlite3
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from madscore._checks import Floats

APPLICATION_ID = 0x4D414453  # "MADS"
FORMAT = 1
SCHEMA = [
    f"PRAGMA application_id = {APPLICATION_ID}",
    f"PRAGMA user_version = {FORMAT}",
    "CREATE TABLE problem (description TEXT NOT NULL, crc INTEGER NOT NULL)",
    "CREATE TABLE evaluations (number INTEGER NOT NULL, iteration INTEGER NOT NULL,"
    " opens_batch INTEGER NOT NULL, x BLOB NOT NULL, outputs BLOB NOT NULL, crc INTEGER NOT NULL)",
]
DOUBLES = np.dtype("<f8")


@dataclass(frozen=True)
class Contents:
    description: dict[str, Any]
    points: Floats
    outputs: Floats  # f then the constraints; NaN where a point failed
    iterations: NDArray[np.int64]
    batches: NDArray[np.int64]


class Damaged(ValueError):
    def __init__(self, path: Path, how: object) -> None:
        super().__init__(f"the checkpoint {path} is damaged or is not one ({how}); it is untouched")


@contextlib.contextmanager
def explaining(path: Path) -> Iterator[None]:
    """Turn SQLite's errors into ones that name the file and the cause."""
    try:
        yield
    except sqlite3.Error as error:
        code = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_ERROR) & 0xFF
        if code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR):
            raise Damaged(path, error) from None
        full = "; is the disk full?" if code == sqlite3.SQLITE_IOERR else ""
        raise OSError(
            f"the checkpoint {path} cannot be used ({error}{full}); what it holds is safe"
        ) from None
    except UnicodeDecodeError as error:  # in SQLite's own message about a damaged schema
        raise Damaged(path, error.reason) from None


def connect(path: Path, mode: str) -> sqlite3.Connection:
    uri = f"{path.absolute().as_uri()}?mode={mode}"
    return sqlite3.connect(uri, uri=True, isolation_level=None, check_same_thread=False)


def create(database: sqlite3.Connection, description: dict[str, Any]) -> None:
    text = json.dumps(description)
    with database:
        database.execute("BEGIN")
        for statement in SCHEMA:
            database.execute(statement)
        database.execute("INSERT INTO problem VALUES (?, ?)", (text, zlib.crc32(text.encode())))


def append(
    database: sqlite3.Connection, labels: Iterable[tuple[int, ...]], x: Floats, outputs: Floats
) -> None:
    """`labels` has the first three columns of each row."""
    rows = zip(labels, _blobs(x), _blobs(outputs), strict=True)
    with database:
        database.execute("BEGIN")
        database.executemany(
            "INSERT INTO evaluations VALUES (?, ?, ?, ?, ?, ?)",
            ((*label, point, values, zlib.crc32(point + values)) for label, point, values in rows),
        )


def _blobs(rows: Floats) -> Any:
    packed = np.ascontiguousarray(rows, DOUBLES).view(np.dtype((np.void, 8 * rows.shape[1])))
    return packed.ravel().tolist()


def load(path: Path) -> Contents | None:
    """All that the file holds, checked; None if it is empty."""
    if not os.path.getsize(path):
        return None
    with explaining(path), contextlib.closing(connect(path, "rw")) as database:
        database.execute("BEGIN")  # one view of a file that a run may be writing
        [(owner,)], [(version,)] = map(
            database.execute, ["PRAGMA application_id", "PRAGMA user_version"]
        )
        if owner == 0 and not database.execute("SELECT 1 FROM sqlite_master").fetchone():
            if path.stat().st_size % 512:
                raise Damaged(path, "it is no SQLite database")
            return None
        if owner != APPLICATION_ID:
            raise Damaged(path, "it is the database of another program")
        if version > FORMAT:
            raise ValueError(
                f"the checkpoint {path} has format {version}, and this release of madscore reads "
                f"up to {FORMAT}; upgrade it"
            )
        if (verdict := database.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
            raise Damaged(path, " ".join(verdict.split()))
        problem = database.execute("SELECT CAST(description AS BLOB), crc FROM problem").fetchone()
        rows = database.execute(
            "SELECT iteration, opens_batch, x, outputs, crc FROM evaluations ORDER BY number, rowid"
        ).fetchall()
    try:
        return _unpack(problem, rows)
    except (TypeError, ValueError, OverflowError) as error:
        raise Damaged(path, error) from None


def _unpack(problem: tuple[bytes, int], rows: list[tuple[Any, ...]]) -> Contents:
    if zlib.crc32(problem[0]) != problem[1] or any(zlib.crc32(r[2] + r[3]) != r[4] for r in rows):
        raise ValueError("a checksum is wrong")
    description = json.loads(problem[0])
    rows = list({row[2]: row for row in rows}.values())  # an interrupted commit may be repeated
    # A point that failed before any had succeeded has f alone.
    width = max((len(row[3]) for row in rows), default=8)
    nan = np.array(np.nan, DOUBLES).tobytes()
    outputs = b"".join(row[3] + nan * ((width - len(row[3])) // 8) for row in rows)
    points = np.frombuffer(b"".join(row[2] for row in rows), DOUBLES)
    return Contents(
        description,
        points.reshape(len(rows), len(description["lower"])).astype(float),
        np.frombuffer(outputs, DOUBLES).reshape(len(rows), width // 8).astype(float),
        np.array([row[0] for row in rows], np.int64),
        np.cumsum([row[1] for row in rows], dtype=np.int64),
    )
