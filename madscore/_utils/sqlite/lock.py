"""Making sure that one run at a time writes to a file."""

import contextlib
import logging
import os
import platform
import secrets
import sqlite3
import time
from collections.abc import Iterator
from pathlib import Path

from madscore._utils.sqlite.format import Format, beside, connect, error_code, primary

BEAT = 1.0  # seconds between an owner's signs of life
SILENCE = 5 * BEAT  # after which an owner on another host is taken to be dead
SETTLE = 0.2  # seconds within which a rival for a dead owner's place will have shown itself
COUNTER = bytes(8)  # the owner's file starts with its count of beats
BINARY = getattr(os, "O_BINARY", 0)  # or Windows would turn a count of 10 into two bytes
# SQLite reports ENOLCK as it does a lock that is taken.
REFUSALS = (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_IOERR, sqlite3.SQLITE_PERM)


@contextlib.contextmanager
def sole_writer(kind: Format, path: Path) -> Iterator[int | None]:
    """Hold a lock that dies with the process. Where there are no locks, hold an owner's file
    instead, and give its descriptor: the caller must rewrite its counter at every BEAT."""
    name, owner = beside(path, "-lock"), None
    with contextlib.ExitStack() as stack, kind.explaining(path):
        try:
            stack.enter_context(_locked(name))
        except sqlite3.Error as error:
            code = primary(error_code(error))
            if code in REFUSALS and not _has_locks(name):
                _remove(name)
                owner = stack.enter_context(_owned(kind, path))
            elif code == sqlite3.SQLITE_BUSY:
                raise BlockingIOError(f"the {kind.noun} {path} is in use by another run") from None
            else:
                raise
        held = stack.pop_all()
    with held:
        yield owner


@contextlib.contextmanager
def _locked(name: Path) -> Iterator[None]:
    """SQLite's lock on an empty file. The data's own would go whenever this process copied them."""
    while True:
        with contextlib.closing(connect(name, "mode=rwc")) as lock:
            opened = _identity(name)
            lock.executescript(
                "PRAGMA busy_timeout = 0; PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE"
            )
            if opened is not None and opened == _identity(name):  # or its last holder removed it
                try:
                    yield
                    return
                finally:
                    if os.name == "nt":  # which cannot remove an open file, ours or a rival's
                        lock.close()
                    _remove(name)


def _identity(name: Path) -> int | None:
    try:
        return name.stat().st_ino
    except FileNotFoundError:
        return None


def _has_locks(name: Path) -> bool:
    """Try one that nobody else can hold."""
    probe = name.with_name(f"{name.name}-{secrets.token_hex(4)}")
    try:
        with _locked(probe):
            return True
    except sqlite3.Error:
        return False
    finally:
        _remove(probe)


@contextlib.contextmanager
def _owned(kind: Format, path: Path) -> Iterator[int]:
    name, signature = beside(path, "-owner"), f"{os.getpid()} {platform.node()}".encode()
    in_use = BlockingIOError(
        f"the {kind.noun} {path} is in use by another run; if that has ended, delete {name}"
    )
    if inherited := name.exists():
        if _owner_is_alive(name):
            raise in_use
        _remove(name)
    try:
        file = os.open(name, os.O_WRONLY | os.O_CREAT | os.O_EXCL | BINARY, 0o666)
    except FileExistsError:
        raise in_use from None
    try:
        os.write(file, COUNTER + signature)
        time.sleep(SETTLE if inherited else 0)
        if _read(name) != COUNTER + signature:
            raise in_use
        logging.getLogger("madscore").warning(
            "the file system of %s has no locks, so %s stands in for one. Until the run ends, open "
            "the %s with madscore only",
            *(path, name.name, kind.noun),
        )
        try:
            yield file
        finally:
            _remove(name)
    finally:
        os.close(file)


def _owner_is_alive(name: Path) -> bool:
    first = _read(name)
    process, _, host = first[len(COUNTER) :].decode(errors="replace").partition(" ")
    if os.name == "posix" and host == platform.node() and process.isdigit():
        return _is_running(int(process))
    deadline = time.monotonic() + SILENCE
    while time.monotonic() < deadline and _read(name) == first:
        time.sleep(BEAT / 10)
    return _read(name) not in (first, b"")


def _is_running(process: int) -> bool:
    try:
        os.kill(process, 0)
    except PermissionError:  # another user's
        return True
    except (ProcessLookupError, OverflowError):
        return False
    return True


def _read(name: Path) -> bytes:
    try:
        return name.read_bytes()
    except FileNotFoundError:
        return b""


def _remove(name: Path) -> None:
    with contextlib.suppress(OSError):
        name.unlink()
