"""The checkpoint file: an SQLite database, laid out in docs/checkpoints.md."""

import json
import sqlite3
import zlib
from collections.abc import Iterable
from contextlib import closing
from pathlib import Path
from typing import Any, TypeAlias

from madscore._checkpoint import residuals
from madscore._checkpoint.rows import COLUMNS, FEW, Contents, Decoder, key_length
from madscore._utils.sqlite import Format, Writer

Statement: TypeAlias = tuple[str, tuple[object, ...]]

FEATURES = {"maximize", "objectives", "noisy", "residuals"}  # that a description may require
CHUNK = 500  # rows that are read at once
ADDED_IN_2 = "repeat INTEGER, origin TEXT, began REAL, seconds REAL, worker INTEGER, note TEXT"
CHECKPOINT = Format(
    "checkpoint",
    application_id=0x4D414453,  # "MADS"
    versions=(
        (
            "CREATE TABLE problem (description TEXT NOT NULL, crc INTEGER NOT NULL)",
            "CREATE TABLE evaluations (number INTEGER NOT NULL, iteration INTEGER NOT NULL,"
            " opens_batch INTEGER NOT NULL, changed BLOB, x BLOB NOT NULL, outputs BLOB NOT NULL,"
            " crc INTEGER NOT NULL)",
        ),
        tuple(f"ALTER TABLE evaluations ADD {column}" for column in ADDED_IN_2.split(", ")),
        (),  # rows may be blocks
        (residuals.CREATE,),
    ),
)


def describing(description: dict[str, Any]) -> list[Statement]:
    """The statements that store it."""
    text = json.dumps(description)
    row = text, zlib.crc32(text.encode())
    return [("DELETE FROM problem", ()), ("INSERT INTO problem VALUES (?, ?)", row)]


def append(
    writer: Writer,
    rows: Iterable[tuple[Any, ...]],
    residual_rows: Iterable[residuals.ResidualRow],
    others: list[Statement],
) -> None:
    with writer.transaction() as database:
        for statement in others:
            database.execute(*statement)
        database.executemany(f"INSERT INTO evaluations VALUES (?{', ?' * (COLUMNS - 1)})", rows)
        database.executemany(residuals.INSERT, residual_rows)


def load_description(path: Path, database: sqlite3.Connection) -> dict[str, Any]:
    row = database.execute("SELECT CAST(description AS BLOB), crc FROM problem").fetchone()
    if not row or not row[0] or zlib.crc32(row[0]) != row[1]:
        raise CHECKPOINT.damaged(path, "a checksum is wrong")
    description: dict[str, Any] = json.loads(row[0])
    if features := [name for name in description.get("requires", ()) if name not in FEATURES]:
        raise ValueError(
            f"the checkpoint {path} is of a run with {' and '.join(features)}, which this release "
            "of madscore lacks; upgrade it"
        )
    return description


def load(path: Path, database: sqlite3.Connection) -> Contents:
    """All that the file holds, checked."""
    description = load_description(path, database)
    query = "SELECT 1 FROM evaluations WHERE changed IS NOT NULL LIMIT 1"
    has_changes = key_length(description) >= FEW and database.execute(query).fetchall() != []
    decoder = Decoder(description, has_changes)
    try:
        with closing(database.execute("SELECT * FROM evaluations ORDER BY rowid")) as cursor:
            while rows := cursor.fetchmany(CHUNK):
                decoder.add(rows)
        if description.get("residuals"):
            residuals.check_all(database)
        return decoder.contents()
    except (TypeError, ValueError, OverflowError, LookupError) as error:
        raise CHECKPOINT.damaged(path, error) from None
