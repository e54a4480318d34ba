"""What can be tried of Windows without it."""

import os
import sqlite3
import subprocess
import sys
from pathlib import PurePosixPath, PureWindowsPath

import pytest

import madscore as mc
from cases import run_python
from madscore._utils.sqlite.format import uri_of

POSIX_ONLY = """
    os.fork os.register_at_fork os.setsid os.killpg os.sysconf os.sched_getaffinity select.poll
    signal.SIGHUP signal.SIGKILL signal.SIGXFSZ
"""


def test_a_run_needs_nothing_that_only_posix_has(tmp_path):
    program = f"""
        import os, pkgutil, select, signal, sys
        import loky.backend.process, numba, scipy.optimize, tqdm  # theirs is their own business
        for name in {POSIX_ONLY.split()}:
            module, attribute = name.split(".")
            delattr(sys.modules[module], attribute)
        sys.modules["fcntl"] = sys.modules["resource"] = None
        import madscore as mc
        for module in pkgutil.walk_packages(mc.__path__, "madscore."):
            if module.name != "madscore.__main__":
                __import__(module.name)
        path = {str(tmp_path / "run.db")!r}
        mc.minimize(lambda x: x @ x, [1, 2], max_evals=30, checkpoint=path)
        print(len(mc.read_checkpoint(path)))
    """
    assert run_python(program).split() == ["30"]


@pytest.mark.parametrize(
    ("path", "uri"),
    [
        (PurePosixPath("/runs/a b?#%.db"), "file:///runs/a%20b%3F%23%25.db"),
        (PureWindowsPath(r"C:\runs\é.db"), "file:///C:/runs/%C3%A9.db"),
        (PureWindowsPath(r"\\server\share\run.db"), "file:////server/share/run.db"),
    ],
)
def test_sqlite_can_read_the_uri_of_a_path(path, uri):
    assert uri_of(path) == uri
    sqlite3.connect(f"{uri}?mode=memory", uri=True).close()


@pytest.mark.parametrize("words", ["status run.db", "export run.db -o -", "bench --help"])
def test_a_command_writes_to_a_pipe_in_a_legacy_code_page(tmp_path, words):
    variables = {"λ": mc.Real(0, 1)}
    mc.minimize(lambda p: p["λ"], variables=variables, max_evals=9, checkpoint=tmp_path / "run.db")
    finished = subprocess.run(
        [sys.executable, "-m", "madscore", *words.split()],
        cwd=tmp_path,
        env=os.environ | {"PYTHONIOENCODING": "cp1252"},
        capture_output=True,
    )
    assert finished.returncode == 0, finished.stderr
    assert {"status": rb"\u03bb", "export": "λ".encode(), "bench": b"usage"}[words.split()[0]] in (
        finished.stdout
    )
