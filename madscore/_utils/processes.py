"""Whether another process on this host is alive."""

import os

DEAD_STATES = (b"Z", b"X")  # it has ended, and its parent has yet to collect it


def is_running(process: int) -> bool:
    """On a POSIX system."""
    try:
        os.kill(process, 0)  # which sends nothing
    except PermissionError:  # another user's
        pass
    except (ProcessLookupError, OverflowError):
        return False
    try:
        with open(f"/proc/{process}/stat", "rb") as file:
            return file.read().rpartition(b")")[2].split()[0] not in DEAD_STATES
    except (OSError, IndexError):  # only Linux has it
        return True
