"""Reading a file that a run may be writing, from any host, with no lock and no write."""

import contextlib
import os
import shutil
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from madscore._utils.sqlite.format import WITHOUT_LOCKS, Format, beside, connect
from madscore._utils.sqlite.writer import OPEN, Loader, T

LOGS = ("-wal", "-journal")
LOG_HEADER = 32  # bytes, which change whenever the log is merged into the file and starts again
ATTEMPTS, PAUSE = 100, 0.02


def read(kind: Format, path: Path, load: Loader[T]) -> T | None:
    """What `load` makes of one checked state of the file; None if it is empty."""
    if writer := OPEN.get((os.getpid(), path.resolve())):
        with contextlib.suppress(InterruptedError):
            return writer.read(load, kind)
    for _ in range(ATTEMPTS):
        try:
            return _read_once(kind, path, load)
        except _Changed:
            time.sleep(PAUSE)
    raise BlockingIOError(f"the {kind.noun} {path} changes faster than it can be read")


def _read_once(kind: Format, path: Path, load: Loader[T]) -> T | None:
    with contextlib.ExitStack() as stack:
        with _unchanged(path):
            logs = [suffix for suffix in LOGS if beside(path, suffix).exists()]
            if not logs:
                return _load(kind, path, path, "immutable=1", load)
            folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="madscore-"))
            for suffix in ("", *logs):  # the log last, since it must be the newer
                shutil.copyfile(beside(path, suffix), Path(folder, "copy" + suffix))
        return _load(kind, path, Path(folder, "copy"), WITHOUT_LOCKS, load)


class _Changed(Exception):
    pass


@contextlib.contextmanager
def _unchanged(path: Path) -> Iterator[None]:
    """If the file changes meanwhile, neither a result nor an error means anything."""
    before = _state(path)
    try:
        yield
    except (OSError, ValueError):
        if _state(path) == before:
            raise
        raise _Changed from None
    if _state(path) != before:
        raise _Changed


def _load(kind: Format, path: Path, source: Path, mode: str, load: Loader[T]) -> T | None:
    with kind.explaining(path), contextlib.closing(connect(source, mode)) as database:
        return load(path, database) if kind.has_contents(path, database) else None


def _state(path: Path) -> object:
    """While this stays the same, the file changes only in ways that its log repeats."""
    with contextlib.suppress(FileNotFoundError), open(beside(path, "-wal"), "rb") as log:
        if header := log.read(LOG_HEADER):
            return header
    status = path.stat()
    return status.st_size, status.st_mtime_ns, [beside(path, suffix).exists() for suffix in LOGS]
