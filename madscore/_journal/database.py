"""The checkpoint file: an SQLite database, laid out in docs/checkpoints.md."""

import contextlib
import json
import os
import sqlite3
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from madscore._journal.rows import Contents, Row, decode

APPLICATION_ID = 0x4D414453  # "MADS"
FORMAT = 1
SCHEMA = [
    f"PRAGMA application_id = {APPLICATION_ID}",
    f"PRAGMA user_version = {FORMAT}",
    "CREATE TABLE problem (description TEXT NOT NULL, crc INTEGER NOT NULL)",
    "CREATE TABLE evaluations (number INTEGER NOT NULL, iteration INTEGER NOT NULL,"
    " opens_batch INTEGER NOT NULL, changed BLOB, x BLOB NOT NULL, outputs BLOB NOT NULL,"
    " crc INTEGER NOT NULL)",
]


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


def append(database: sqlite3.Connection, rows: Iterable[Row]) -> None:
    with database:
        database.execute("BEGIN")
        database.executemany("INSERT INTO evaluations VALUES (?, ?, ?, ?, ?, ?, ?)", rows)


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
        try:
            if zlib.crc32(problem[0]) != problem[1]:
                raise ValueError("a checksum is wrong")
            rows = database.execute("SELECT * FROM evaluations ORDER BY rowid").fetchall()
            return decode(json.loads(problem[0]), rows)
        except (TypeError, ValueError, OverflowError) as error:
            raise Damaged(path, error) from None
