"""The cleanup's process. It is run as a script, and imports little so as to start fast.

It reads messages, each a sign and a name ended by a zero byte, until its standard input closes.
"""

import os
import time

GROUP, ENDED, FOLDER = b"+", b"-", b"/"
SIGKILL = 9


def kill_group(leader: int) -> None:
    try:  # noqa: SIM105
        os.killpg(leader, SIGKILL)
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
        kill_group(leader)
    import shutil

    for folder in folders:
        shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    main()
