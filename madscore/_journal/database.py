"""The checkpoint file: an SQLite database, laid out in docs/checkpoints.md."""

import json
import sqlite3
import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from madscore._journal.rows import Contents, Row, decode
from madscore._sqlite import Format

CHECKPOINT = Format(
    "checkpoint",
    application_id=0x4D414453,  # "MADS"
    version=1,
    tables=(
        "problem (description TEXT NOT NULL, crc INTEGER NOT NULL)",
        "evaluations (number INTEGER NOT NULL, iteration INTEGER NOT NULL,"
        " opens_batch INTEGER NOT NULL, changed BLOB, x BLOB NOT NULL, outputs BLOB NOT NULL,"
        " crc INTEGER NOT NULL)",
    ),
)


def create(database: sqlite3.Connection, description: dict[str, Any]) -> None:
    text = json.dumps(description)
    with database:
        CHECKPOINT.create(database)
        database.execute("INSERT INTO problem VALUES (?, ?)", (text, zlib.crc32(text.encode())))


def append(database: sqlite3.Connection, rows: Iterable[Row]) -> None:
    with database:
        database.execute("BEGIN")
        database.executemany("INSERT INTO evaluations VALUES (?, ?, ?, ?, ?, ?, ?)", rows)


def load(path: Path) -> Contents | None:
    """All that the file holds, checked; None if it is empty."""
    with CHECKPOINT.reading(path) as database:
        if database is None:
            return None
        problem = database.execute("SELECT CAST(description AS BLOB), crc FROM problem").fetchone()
        try:
            if zlib.crc32(problem[0]) != problem[1]:
                raise ValueError("a checksum is wrong")
            rows = database.execute("SELECT * FROM evaluations ORDER BY rowid").fetchall()
            return decode(json.loads(problem[0]), rows)
        except (TypeError, ValueError, OverflowError) as error:
            raise CHECKPOINT.damaged(path, error) from None
