"""Writing a file so that half of it is never left, and a stream so that nothing in it is lost."""

import contextlib
import os
import re
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TextIO

DESCRIPTOR = re.compile(r"(?:/dev|/proc/(\d+)(?:/task/\d+)?)/fd/(\d+)")
MAX_LINKS = 40  # as many as Linux follows


def descriptor_of(path: str | os.PathLike[str]) -> int | None:
    """The open descriptor that a path such as /dev/stdout stands for."""
    name = os.path.abspath(path)
    for _ in range(MAX_LINKS):
        folder = os.path.realpath(os.path.dirname(name))
        match = DESCRIPTOR.fullmatch(os.path.join(folder, os.path.basename(name)))
        if match and match[1] in (None, str(os.getpid())):
            return int(match[2])
        if not os.path.islink(name):
            break
        name = os.path.join(folder, os.readlink(name))
    return None


def open_to_write(path: str | os.PathLike[str], newline: str | None = None) -> TextIO:
    """To open /dev/stdout anew would empty the file to which the shell was told to append."""
    descriptor = descriptor_of(path)
    if descriptor is None:
        return open(path, "w", encoding="utf-8", newline=newline)
    sys.stdout.flush()
    return open(os.dup(descriptor), "w", encoding="utf-8", newline=newline)


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[TextIO]:
    is_stream = descriptor_of(path) is not None or (path.exists() and not path.is_file())
    if is_stream:
        with open_to_write(path) as file:
            yield file
        return
    target = path.resolve()
    draft = target.with_name(f"{target.name}.{os.getpid()}.part")
    try:
        with open(draft, "w", encoding="utf-8") as file:
            with contextlib.suppress(OSError):  # a private file stays private
                shutil.copymode(target, draft)
            yield file
            file.flush()
            os.fsync(file.fileno())  # a network file system tells of a full disk only now
        os.replace(draft, target)
    finally:
        draft.unlink(missing_ok=True)
