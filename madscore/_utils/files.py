"""Writing a file so that half of it is never left."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path
from typing import TextIO


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[TextIO]:
    if path.exists() and not path.is_file():  # a device or a pipe, which must stay one
        with open(path, "w", encoding="utf-8") as file:
            yield file
        return
    target = path.resolve()
    draft = target.with_name(f"{target.name}.{os.getpid()}.part")
    try:
        with open(draft, "w", encoding="utf-8") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())  # a network file system tells of a full disk only now
        os.replace(draft, target)
    finally:
        draft.unlink(missing_ok=True)
