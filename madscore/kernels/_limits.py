"""The memory and the cores that this process may use."""

import ctypes
import functools
import math
import os
import sys
from collections.abc import Iterator
from pathlib import Path

UNKNOWN_MEMORY = 2**40  # bytes assumed where the system does not tell


def control_groups(controller: str, root: Path) -> Iterator[Path]:
    """The folders of this process's cgroups, of version 1 or 2, and of all groups above them.

    Slurm and systemd set a limit on a job's group, and run the process some levels below it.
    """
    try:
        memberships = (root / "proc/self/cgroup").read_text(errors="replace").splitlines()
        mounts = (root / "proc/self/mountinfo").read_text(errors="replace").splitlines()
    except OSError:
        memberships = mounts = []
    groups = {}
    for _, controllers, group in (line.split(":", 2) for line in memberships):
        if not controllers or controller in controllers.split(","):
            groups["cgroup" if controllers else "cgroup2"] = Path(group)
    yield root / "sys/fs/cgroup"  # a container's own, where /proc tells nothing
    for fields in map(str.split, mounts):
        mounted, folder, kind = fields[3], root / fields[4].lstrip("/"), fields[-3]
        if kind in groups and (kind == "cgroup2" or controller in fields[-1].split(",")):
            visible = groups[kind].is_relative_to(mounted)
            own = groups[kind].relative_to(mounted) if visible else Path()
            yield from (folder / level for level in (own, *own.parents))


def _numbers(folder: Path, *names: str) -> list[int]:
    """The numbers in these files; none if one is missing or says that there is no limit."""
    try:
        numbers = [int(word) for name in names for word in (folder / name).read_text().split()]
    except (OSError, ValueError):
        return []
    return numbers if all(number > 0 for number in numbers) else []


def _installed_memory() -> int:
    if sys.platform == "win32":
        status = (ctypes.c_uint64 * 8)(64)  # MEMORYSTATUSEX: its own size, then the total
        is_known = ctypes.windll.kernel32.GlobalMemoryStatusEx(status)
        return int(status[1]) if is_known else UNKNOWN_MEMORY
    try:
        return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError):
        return UNKNOWN_MEMORY


def available_memory(root: Path = Path("/")) -> int:
    limits = [_installed_memory()]
    for folder in control_groups("memory", root):
        limits += _numbers(folder, "memory.max") + _numbers(folder, "memory.limit_in_bytes")
    return min(limits)


@functools.cache
def count_cores(root: Path = Path("/")) -> int:
    import loky

    limits = [loky.cpu_count()]
    for folder in control_groups("cpu", root):
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            if len(share := _numbers(folder, *names)) == 2:
                limits.append(math.ceil(share[0] / share[1]))
    return int(min(limits))
