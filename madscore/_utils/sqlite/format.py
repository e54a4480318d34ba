"""A kind of file: how it is made and checked, and what its errors mean."""

import contextlib
import os
import sqlite3
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path, PurePath
from urllib.parse import quote

SECTOR = 512  # bytes, of which an SQLite file has a whole number
DAMAGE = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR)
CAUSES = {
    sqlite3.SQLITE_FULL: "the disk is full",
    sqlite3.SQLITE_IOERR_WRITE: "the disk is full or failing, or a quota is reached",
    sqlite3.SQLITE_IOERR_FSYNC: "the disk is full or failing, or a quota is reached",
    sqlite3.SQLITE_READONLY: "it or its folder is read-only",
    sqlite3.SQLITE_CANTOPEN: "check the permissions of its folder, and the room there",
}
WITHOUT_LOCKS = "vfs=win32-none" if os.name == "nt" else "vfs=unix-none"


@dataclass(frozen=True)
class Format:
    noun: str
    application_id: int
    # The statements that lead to each version from the one before, the first from an empty file.
    versions: tuple[tuple[str, ...], ...]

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

    def unusable(self, path: Path, why: object) -> OSError:
        return OSError(f"the {self.noun} {path} cannot be used ({why}); what it holds is safe")

    @contextlib.contextmanager
    def explaining(self, path: Path) -> Iterator[None]:
        """Turn SQLite's errors into ones that name the file and the cause."""
        try:
            yield
        except sqlite3.Error as error:
            code = error_code(error)
            if primary(code) in DAMAGE:
                raise self.damaged(path, error) from None
            cause = CAUSES.get(code) or CAUSES.get(primary(code))
            raise self.unusable(path, f"{error}: {cause}" if cause else error) from None
        except UnicodeDecodeError as error:  # in SQLite's own message about a damaged schema
            raise self.damaged(path, error.reason) from None

    def upgrade(self, database: sqlite3.Connection) -> None:
        """Bring an empty or an older file to the newest version, in the caller's transaction."""
        for statements in self.versions[_pragma(database, "user_version") :]:
            for statement in statements:
                database.execute(statement)
        database.execute(f"PRAGMA application_id = {self.application_id}")
        database.execute(f"PRAGMA user_version = {len(self.versions)}")

    def has_contents(self, path: Path, database: sqlite3.Connection) -> bool:
        """False if the file is empty. Raises an error unless it is sound, and ours."""
        owner, version = _pragma(database, "application_id"), _pragma(database, "user_version")
        if owner == version == 0 and not database.execute("SELECT 1 FROM sqlite_master").fetchone():
            if path.stat().st_size % SECTOR:
                raise self.damaged(path, "it is no SQLite database")
            return False
        if owner != self.application_id:
            raise self.damaged(path, "it is the database of another program")
        if version < 1:
            raise self.damaged(path, f"it has format {version}")
        if version > len(self.versions):
            raise ValueError(
                f"the {self.noun} {path} has format {version}, and this release of madscore reads "
                f"up to {len(self.versions)}; upgrade it"
            )
        if (verdict := database.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
            raise self.damaged(path, " ".join(verdict.split()))
        return True


def _pragma(database: sqlite3.Connection, name: str) -> int:
    return int(database.execute(f"PRAGMA {name}").fetchone()[0])


def error_code(error: sqlite3.Error) -> int:
    return getattr(error, "sqlite_errorcode", sqlite3.SQLITE_ERROR)


def primary(code: int) -> int:
    """The family of an extended error code."""
    return code & 0xFF


def beside(path: Path, suffix: str) -> Path:
    """A file that goes with this one. SQLite puts its own beside the target of a link."""
    real = path.resolve()
    return real.with_name(real.name + suffix)


def files_of(path: Path) -> list[Path]:
    """The database, and all that may lie beside it."""
    return [beside(path, suffix) for suffix in ("", "-wal", "-journal", "-shm", "-owner", "-lock")]


def uri_of(path: PurePath) -> str:
    """SQLite allows no host in a URI, so the server of a Windows share goes into its path."""
    text = path.as_posix()
    return "file://" + quote(os.fsencode(text if text.startswith("/") else "/" + text), "/:")


def connect(path: Path, *options: str) -> sqlite3.Connection:
    uri = f"{uri_of(path.absolute())}?{'&'.join(options)}"
    database = sqlite3.connect(uri, uri=True, isolation_level=None, check_same_thread=False)
    database.execute("PRAGMA locking_mode = EXCLUSIVE")
    return database
