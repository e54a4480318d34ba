"""Checkpoints and campaigns on the file systems of clusters, and with several processes at them."""

import errno
import os
import shutil
import subprocess
import sys
import threading

import numpy as np
import pytest

import madscore as mc
from cases import DATA, TEXTBOOK, run_python, sphere, wait_until
from madscore._checkpoint.database import CHECKPOINT
from madscore._utils.sqlite import Writer, lock


@pytest.fixture(scope="module")
def faulty_disk(tmp_path_factory):
    if sys.platform != "linux" or not shutil.which("cc"):
        pytest.skip("needs LD_PRELOAD and a C compiler")
    library = tmp_path_factory.mktemp("disk") / "faulty_disk.so"
    source = DATA / "faulty_disk.c"
    subprocess.run(["cc", "-shared", "-fPIC", "-o", library, source, "-ldl"], check=True)
    return {"LD_PRELOAD": f"{os.environ.get('LD_PRELOAD', '')} {library}"}


ON_A_CLUSTER = """
    import logging, os, subprocess, sys, madscore as mc
    logging.basicConfig(stream=sys.stdout, format="%(message)s")
    os.chdir(sys.argv[1])
    calls = []

    def fun(x):
        calls.append(x)
        if len(calls) == 10:
            try:
                mc.minimize(fun, [1.0], checkpoint="run.db")
            except OSError as error:
                print(error, flush=True)
            if not os.path.exists("once"):
                open("once", "w").close()
                os._exit(0)
        return x[0] ** 2

    print(len(mc.read_checkpoint("run.db")) if os.path.exists("once") else "new", "stored")
    mc.minimize(fun, [1.0], checkpoint="run.db", max_evals=30)
    problem = mc.problems.Problem("p", sum, [1], [(0, 2)], 0)
    mc.campaign([problem], {"m": mc.Mads()}, max_evals=5, workers=1, path="c.db")
    print(len(calls), len(mc.read_checkpoint("run.db")), len(mc.read_campaign("c.db")))
"""


@pytest.mark.parametrize("refusal", [None, errno.ENOLCK, errno.ENOSYS])
@pytest.mark.slow
def test_a_run_survives_a_kill_without_shared_memory_or_locks(refusal, faulty_disk, tmp_path):
    environment = faulty_disk | ({"LOCK_ERROR": str(refusal)} if refusal else {})
    first, second = (run_python(ON_A_CLUSTER, tmp_path, **environment) for _ in range(2))
    assert ("has no locks" in first) == bool(refusal)
    assert "in use by another run" in first
    assert second.startswith("9 stored")
    assert second.endswith("21 30 1")
    assert sorted(os.listdir(tmp_path)) == ["c.db", "once", "run.db"]


def test_an_owner_on_another_host_is_alive_while_its_counter_moves(tmp_path, monkeypatch):
    monkeypatch.setattr(lock, "SILENCE", 0.3)
    path, owner = tmp_path / "run.db", tmp_path / "run.db-owner"
    owner.write_bytes(bytes(8) + b"1 elsewhere")
    beat = threading.Timer(0.1, owner.write_bytes, [b"\1" * 8 + b"1 elsewhere"])
    beat.start()
    with pytest.raises(BlockingIOError, match="in use"), lock._owned(CHECKPOINT, path):
        pass
    beat.join()
    monkeypatch.setattr("madscore._utils.sqlite.writer.sole_writer", lock._owned)
    with Writer(CHECKPOINT, path):
        assert owner.read_bytes()[8:].startswith(b"%d " % os.getpid())
        wait_until(lambda: owner.read_bytes()[:8] != bytes(8))


def test_the_log_is_flushed_while_fun_holds_the_gil(faulty_disk, tmp_path):
    program = """
        import ctypes, sys, madscore as mc
        libc = ctypes.PyDLL(None)  # which keeps the GIL

        def fun(x):
            if x[0] != 1:
                libc.write(1, b"begin\\n", 6), libc.sleep(3), libc.write(1, b"end\\n", 4)
            return 0.0

        mc.minimize(fun, [1.0], checkpoint=sys.argv[1], max_evals=2)
    """
    output = run_python(program, tmp_path / "run.db", LOG_FLUSHES="1", **faulty_disk)
    assert "begin\nflush\nend" in output


def test_another_process_reads_a_fast_run_and_leaves_it_whole(tmp_path):
    path = tmp_path / "run.db"
    program = """
import madscore as mc, os
from madscore._utils.sqlite import writer
writer.LOG_PAGES = 20  # many merges
def stop(x):
    if os.path.exists("stop"):
        raise StopIteration
options = {"checkpoint": "run.db", "max_evals": 10**7, "callback": stop}
print(mc.minimize(lambda x: abs(x).sum(), [1.0] * 5, **options).nfev)
"""
    with subprocess.Popen(
        [sys.executable, "-c", program], cwd=tmp_path, stdout=subprocess.PIPE
    ) as run:
        try:
            wait_until(lambda: path.exists() and path.stat().st_size > 20_000)
            for _ in range(3):
                history = mc.read_checkpoint(path)
                np.testing.assert_array_equal(history.f, np.abs(history.x).sum(axis=1))
            with pytest.raises(OSError, match="in use by another run"):
                mc.minimize(sphere, [1.0] * 5, checkpoint=path)
        finally:
            (tmp_path / "stop").touch()
        assert int(run.communicate()[0]) == len(mc.read_checkpoint(path)) >= len(history) > 0


def test_reading_what_a_killed_run_left_changes_no_file(tmp_path):
    live, left = tmp_path / "live", tmp_path / "left"
    live.mkdir()

    def fun(x):
        if len(mc.read_checkpoint(live / "run.db")) == 7:
            shutil.copytree(live, left)
        return sphere(x)

    mc.minimize(fun, [1.0], method=TEXTBOOK, checkpoint=live / "run.db", max_evals=9)
    before = {file: file.read_bytes() for file in left.iterdir()}
    assert len(mc.read_checkpoint(left / "run.db")) == 7
    assert {file: file.read_bytes() for file in left.iterdir()} == before


RIVALS = """
    import sqlite3, sys, madscore as mc
    for intrude in (
        lambda: mc.minimize(sum, [1.0], checkpoint=sys.argv[1], max_evals=99),
        lambda: sqlite3.connect(sys.argv[1], timeout=0).execute("SELECT * FROM problem"),
    ):
        try:
            intrude()
        except (OSError, sqlite3.Error) as error:
            print(error)
"""


def test_a_backup_from_a_callback_leaves_the_file_locked(tmp_path):
    path, answers = tmp_path / "live" / "run.db", []
    path.parent.mkdir()

    def back_up(x):
        if not answers:
            shutil.copytree(path.parent, tmp_path / "backup")
            answers.extend(run_python(RIVALS, path).splitlines())

    result = mc.minimize(sphere, [1.0], checkpoint=path, max_evals=20, callback=back_up)
    assert "in use by another run" in answers[0] and "locked" in answers[1]
    np.testing.assert_array_equal(mc.read_checkpoint(path).f, result.history.f)


def test_a_forked_child_that_outlives_the_run_does_not_keep_the_lock(tmp_path):
    program = """
import os, sys, madscore as mc
def fun(x):
    if os.fork() == 0:
        print(flush=True), sys.stdin.read()
    os._exit(0)
mc.minimize(fun, [1.0], checkpoint="run.db")
"""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", program], cwd=tmp_path, **pipes) as run:
        run.stdout.readline(), run.wait()
        assert mc.minimize(sphere, [1.0], checkpoint=tmp_path / "run.db", max_evals=5).nfev == 5
