"""The cleanup's process. It is run as a script, and imports little so as to start fast.

It reads messages, each a sign and a name ended by a zero byte, until its standard input closes.
"""

import os
import time

GROUP, ENDED, FOLDER = b"+", b"-", b"/"
SIGKILL = 9
FEW = 500  # process numbers, up to which it is faster to try each than to list the processes


def members(leader: int, is_recent: bool = False) -> list[tuple[int, int]]:
    """The number and the group of each other process of its session, where there is /proc.

    If the leader `is_recent`, the system's numbers cannot have gone a full round since it began.
    """
    found = []
    for process in (is_recent and _started_since(leader)) or _all_processes():
        try:
            if process != leader and os.getsid(process) == leader:
                found.append((process, os.getpgid(process)))
        except OSError:
            continue
    return found


def _started_since(process: int) -> range | None:
    try:
        counter = os.open("/proc/sys/kernel/ns_last_pid", os.O_RDONLY)
        try:
            latest = int(os.read(counter, 32))
        finally:
            os.close(counter)
    except (OSError, ValueError):
        return None
    return range(process, latest + 1) if 0 <= latest - process <= FEW else None


def _all_processes() -> list[int]:
    try:
        return [int(name) for name in os.listdir("/proc") if name.isdecimal()]
    except OSError:
        return []


def kill_session(leader: int, is_recent: bool = False) -> None:
    """Its group, and those that programs such as `timeout` have made within its session."""
    _kill_group(leader)
    for _, group in members(leader, is_recent):
        _kill_group(group)


def _kill_group(group: int) -> None:
    try:  # noqa: SIM105
        os.killpg(group, SIGKILL)
    except (ProcessLookupError, PermissionError):
        pass


def main() -> None:
    groups: set[int] = set()
    folders, rest = [], b""
    while data := os.read(0, 1 << 16):
        *messages, rest = (rest + data).split(b"\0")
        for message in messages:
            sign, name = message[:1], message[1:]
            if sign == FOLDER:
                folders.append(name)
            else:
                (groups.add if sign == GROUP else groups.discard)(int(name))
        time.sleep(0.05)  # waking for every message would slow a fast run
    for leader in groups:
        kill_session(leader)
    import shutil

    for folder in folders:
        shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    main()
