"""Making sure that one run at a time writes to a file."""

import contextlib
import errno
import logging
import os
import platform
import struct
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from madscore._utils.processes import is_running
from madscore._utils.sqlite.format import Format, beside

BEAT = 1.0  # seconds between an owner's signs of life
SILENCE = 5 * BEAT  # after which an owner on another host is taken to be dead
SETTLE = 0.2  # seconds within which a rival for a dead owner's place will have shown itself
COUNTER = bytes(8)  # the owner's file starts with its count of beats
BINARY = getattr(os, "O_BINARY", 0)  # or Windows would turn a count of 10 into two bytes
# SQLite locks these bytes and keeps no data in them. So a lock there keeps out its programs too.
FIRST_BYTE, LOCKED_BYTES = 0x40000000, 512
TAKEN = (errno.EAGAIN, errno.EACCES)

_held: set[int] = set()  # descriptors with a lock


def _close_inherited() -> None:
    """A forked child shares the locks, and would keep them after the run was killed."""
    while _held:
        os.close(_held.pop())


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_close_inherited)


@contextlib.contextmanager
def sole_writer(kind: Format, path: Path) -> Iterator[int | None]:
    """Hold locks that die with the process. Where there are no locks, hold an owner's file
    instead, and give its descriptor: the caller must rewrite its counter at every BEAT.

    The lock on the file keeps out other SQLite programs. The one beside it guards the name, and so
    the log, even if the file is moved or replaced."""
    with contextlib.ExitStack() as stack:
        has_locks = stack.enter_context(_name_locked(kind, path))
        if has_locks:
            _try_lock(kind, path, stack.enter_context(_opened(kind, path, path)))
        yield None if has_locks else stack.enter_context(_owned(kind, path))


@contextlib.contextmanager
def _name_locked(kind: Format, path: Path) -> Iterator[bool]:
    """Gives False if the file system has no locks."""
    name = beside(path, "-lock")
    while True:
        with contextlib.ExitStack() as stack:
            file = stack.enter_context(_opened(kind, path, name))
            has_locks = _try_lock(kind, path, file)
            if has_locks and not _is_named(file, name):  # its last holder has just removed it
                continue
            try:
                yield has_locks
                return
            finally:
                if os.name == "nt":  # which cannot remove an open file
                    stack.close()
                _remove(name)


@contextlib.contextmanager
def _opened(kind: Format, path: Path, name: Path) -> Iterator[int]:
    try:
        file = os.open(name, os.O_RDWR | os.O_CREAT | BINARY, 0o666)
    except OSError as error:
        raise kind.unusable(path, error.strerror) from None
    _held.add(file)
    try:
        yield file
    finally:
        if file in _held:  # not in a forked child
            _held.remove(file)
            os.close(file)


def _is_named(file: int, name: Path) -> bool:
    try:
        return os.path.samestat(os.fstat(file), name.stat())
    except FileNotFoundError:
        return False


def _try_lock(kind: Format, path: Path, file: int) -> bool:
    """False if the file system has no locks."""
    try:
        _lock(file)
    except (ImportError, OSError) as error:
        if getattr(error, "errno", None) in TAKEN:
            raise BlockingIOError(
                f"the {kind.noun} {path} is in use by another run, or open in another program"
            ) from None
        return False
    return True


def _lock(file: int) -> None:
    """The lock belongs to this descriptor. SQLite's own belongs to the process, which loses it on
    closing any descriptor of the file, as when a callback makes a backup."""
    if sys.platform == "win32":
        import msvcrt

        os.lseek(file, FIRST_BYTE, os.SEEK_SET)
        msvcrt.locking(file, msvcrt.LK_NBLCK, LOCKED_BYTES)
    elif sys.platform == "linux":
        import fcntl

        request = struct.pack("hhqqi0q", fcntl.F_WRLCK, os.SEEK_SET, FIRST_BYTE, LOCKED_BYTES, 0)
        fcntl.fcntl(file, fcntl.F_GETLK, request)  # it fails where SQLite's kind of lock would
        fcntl.fcntl(file, fcntl.F_OFD_SETLK, request)
    else:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)  # on macOS and BSD, it bars both kinds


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
        return is_running(int(process))
    deadline = time.monotonic() + SILENCE
    while time.monotonic() < deadline and _read(name) == first:
        time.sleep(BEAT / 10)
    return _read(name) not in (first, b"")


def _read(name: Path) -> bytes:
    try:
        return name.read_bytes()
    except FileNotFoundError:
        return b""


def _remove(name: Path) -> None:
    with contextlib.suppress(OSError):
        name.unlink()
