"""Whether another process on this host is alive."""

import os
from typing import NamedTuple

DEAD_STATES = (b"Z", b"X")  # it has ended, and its parent has yet to collect it


class ProcessStatus(NamedTuple):
    is_alive: bool
    parent: int  # 0 if that is outside the container


def is_running(process: int) -> bool:
    """On a POSIX system."""
    try:
        os.kill(process, 0)  # which sends nothing
    except PermissionError:  # another user's
        pass
    except (ProcessLookupError, OverflowError):
        return False
    status = status_of(process)
    return status is None or status.is_alive


def status_of(process: int) -> ProcessStatus | None:
    """None if it has gone, or on a system other than Linux."""
    try:
        with open(f"/proc/{process}/stat", "rb") as file:
            state, parent = file.read().rpartition(b")")[2].split()[:2]
    except (OSError, ValueError):
        return None
    return ProcessStatus(state not in DEAD_STATES, int(parent))
