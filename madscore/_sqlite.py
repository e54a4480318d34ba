"""What the SQLite files of checkpoints and campaigns share."""

import contextlib
import os
import sqlite3
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Format:
    noun: str
    application_id: int
    version: int
    tables: tuple[str, ...]

    def checked_path(self, path: object, name: str) -> Path:
        if not isinstance(path, str | os.PathLike):
            raise TypeError(f"{name} must be a path, not {path!r}")
        if Path(path).is_dir() or not Path(path).parent.is_dir():
            raise ValueError(f"{name} must be a file in a folder that exists, not {str(path)!r}")
        return Path(path)

    def damaged(self, path: Path, how: object) -> ValueError:
        return ValueError(
            f"the {self.noun} {path} is damaged or is not one ({how}); it is untouched"
        )

    @contextlib.contextmanager
    def explaining(self, path: Path) -> Iterator[None]:
        """Turn SQLite's errors into ones that name the file and the cause."""
        try:
            yield
        except sqlite3.Error as error:
            code = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_ERROR) & 0xFF
            if code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR):
                raise self.damaged(path, error) from None
            full = "; is the disk full?" if code == sqlite3.SQLITE_IOERR else ""
            raise OSError(
                f"the {self.noun} {path} cannot be used ({error}{full}); what it holds is safe"
            ) from None
        except UnicodeDecodeError as error:  # in SQLite's own message about a damaged schema
            raise self.damaged(path, error.reason) from None

    def create(self, database: sqlite3.Connection) -> None:
        """Begin a transaction, and make the tables in it."""
        database.execute("BEGIN IMMEDIATE")
        database.execute(f"PRAGMA application_id = {self.application_id}")
        database.execute(f"PRAGMA user_version = {self.version}")
        for table in self.tables:
            database.execute(f"CREATE TABLE IF NOT EXISTS {table}")

    @contextlib.contextmanager
    def reading(self, path: Path) -> Iterator[sqlite3.Connection | None]:
        """One checked view of a file that a run may be writing; None if it is empty."""
        if not os.path.getsize(path):
            yield None
            return
        with self.explaining(path), contextlib.closing(connect(path, "rw")) as database:
            database.execute("BEGIN")
            yield database if self._has_contents(path, database) else None

    def _has_contents(self, path: Path, database: sqlite3.Connection) -> bool:
        [(owner,)], [(version,)] = map(
            database.execute, ["PRAGMA application_id", "PRAGMA user_version"]
        )
        if owner == 0 and not database.execute("SELECT 1 FROM sqlite_master").fetchone():
            if path.stat().st_size % 512:
                raise self.damaged(path, "it is no SQLite database")
            return False
        if owner != self.application_id:
            raise self.damaged(path, "it is the database of another program")
        if version > self.version:
            raise ValueError(
                f"the {self.noun} {path} has format {version}, and this release of madscore reads "
                f"up to {self.version}; upgrade it"
            )
        if (verdict := database.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
            raise self.damaged(path, " ".join(verdict.split()))
        return True


def connect(path: Path, mode: str) -> sqlite3.Connection:
    uri = f"{path.absolute().as_uri()}?mode={mode}"
    return sqlite3.connect(uri, uri=True, isolation_level=None, check_same_thread=False)


def open_log(database: sqlite3.Connection) -> None:
    """Make a commit one write: safe from a kill at once, from a power cut at the next sync."""
    database.execute("PRAGMA journal_mode = WAL")
    database.execute("PRAGMA synchronous = NORMAL")


def close_log(database: sqlite3.Connection) -> None:
    """Go back to one file, unless another program is at it."""
    with contextlib.suppress(sqlite3.Error):
        database.executescript("PRAGMA busy_timeout = 0; PRAGMA journal_mode = DELETE")
