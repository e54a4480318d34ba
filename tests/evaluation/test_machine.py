"""Containers and batch systems: bound threads, limits, and folders that cannot be written to."""

import os

import pytest

from cases import run_python
from madscore._evaluation.environment import thread_limits
from madscore.kernels._limits import available_memory, count_cores

V2 = "30 25 0:26 / /sys/fs/cgroup rw,nosuid shared:4 - cgroup2 cgroup2 rw"
V1 = "31 25 0:27 {} /sys/fs/cgroup/memory rw shared:5 - cgroup cgroup rw,memory"


def machine(root, groups, mounts, files):
    for name, text in {"proc/self/cgroup": groups, "proc/self/mountinfo": mounts, **files}.items():
        path = root / name if name.startswith("proc") else root / "sys/fs/cgroup" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text + "\n")
    return root


@pytest.mark.parametrize(
    ("groups", "mounts", "files"),
    [
        ("0::/", V2, {"memory.max": "5000"}),
        ("0::/job/step/task", V2, {"job/memory.max": "5000", "job/step/task/memory.max": "max"}),
        (
            "4:memory:/job/step\n3:cpu,cpuacct:/other\n0::/",
            V1.format("/") + "\n" + V2,
            {"memory/job/memory.limit_in_bytes": "5000", "memory/other/memory.limit_in_bytes": "1"},
        ),
        ("4:memory:/docker/a", V1.format("/docker/a"), {"memory/memory.limit_in_bytes": "5000"}),
    ],
    ids=["container", "slurm", "slurm-v1", "container-v1"],
)
def test_the_memory_limit_of_any_group_above_us_holds(groups, mounts, files, tmp_path):
    assert available_memory(machine(tmp_path, groups, mounts, files)) == 5000


def test_a_quota_of_time_limits_the_cores(tmp_path):
    files = {"job/cpu.max": "50000 100000", "job/step/cpu.max": "max 100000"}
    assert count_cores(machine(tmp_path, "0::/job/step", V2, files)) == 1


def test_the_user_s_number_of_threads_holds_for_every_library(monkeypatch):
    monkeypatch.setattr(os, "environ", {"OMP_NUM_THREADS": "3,2", "MKL_NUM_THREADS": "5"})
    limits = thread_limits(64)
    assert [limits[f"{name}_NUM_THREADS"] for name in ("OMP", "MKL", "OPENBLAS")] == [
        "3,2",
        "5",
        "3",
    ]


@pytest.mark.skipif(not hasattr(os, "sched_getaffinity"), reason="needs affinity")
def test_bound_openmp_threads_leave_the_others_all_cores():
    program = """
        import os, madscore as mc
        cores = lambda x: len(os.sched_getaffinity(0))
        count = "unset OMP_NUM_THREADS; nproc"  # which nproc would print instead
        binding = mc.Command(["sh", "-c", f"[ $OMP_PROC_BIND = false ] || exit 1; {count}"])
        print(*(mc.minimize(f, [1.0], workers=2, max_evals=4).fun for f in (cores, binding)))
        print(cores(0))
    """
    counts = run_python(program, OMP_PROC_BIND="true", OMP_PLACES="cores").split()
    assert set(map(float, counts)) == {len(os.sched_getaffinity(0))}


@pytest.mark.parametrize("fault", ["ensure_cache_path", "save"])
def test_the_problems_need_no_writable_cache(fault, tmp_path):
    program = """
        import sys
        from numba.core import caching

        def refuse(*arguments):
            raise PermissionError

        owner = caching.IndexDataCacheFile if sys.argv[1] == "save" else caching._CacheLocator
        setattr(owner, sys.argv[1], refuse)
        import madscore as mc
        print(mc.problems.disk(2).fun([1, 2])[0])
    """
    assert run_python(program, fault, NUMBA_CACHE_DIR=str(tmp_path)) == "3.0"
