"""The files through which a program gets its points and gives its values."""

import contextlib
import errno
import os
import signal

from madscore._evaluation.cleanup import SHELL_OFFSET
from madscore._evaluation.programs.process import Finished, Stream

PROBE = 1 << 14  # bytes that a disk with room can take


def write_file(path: str, data: bytes) -> None:
    """All of it, or an error that names the file."""
    try:
        with open(path, "wb") as file:
            file.write(data)
    except OSError as error:
        raise OSError(error.errno, error.strerror, path) from None


def read_output(path: str, limit: int, finished: Finished) -> None:
    """An error other than a missing file is the machine's fault, and ends the run."""
    finished.output_file = Stream(limit)
    try:
        with open(path, "rb") as output:
            while not finished.is_cut and (data := output.read(1 << 16)):
                finished.output_file.add(data)
    except (FileNotFoundError, IsADirectoryError):
        finished.problem = finished.problem or "the program wrote no output file"


def require_room(source: str, finished: Finished) -> None:
    """On a full disk, neither a failure nor a number that ends a file can be trusted."""
    if finished.status in (-signal.SIGXFSZ, SHELL_OFFSET + signal.SIGXFSZ):
        raise OSError(errno.EFBIG, "the program passed the limit on the size of files")
    try:
        write_file(source + ".probe", bytes(PROBE))
    finally:
        remove(source + ".probe")


def remove(path: str) -> None:
    with contextlib.suppress(OSError):
        os.unlink(path)
