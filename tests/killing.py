"""Killing a run of victim.py, and checking what it leaves."""

import contextlib
import os
import signal
import subprocess
import sys
import time

import numpy as np
import psutil

import madscore as mc
import victim
from cases import wait_until

WORKERS = 2
RESUMABLE = [kind for kind in victim.KINDS if "hanging" not in kind]


def logged(kind, folder):
    data = (folder / "log").read_bytes() if (folder / "log").exists() else b""
    if kind == "compiled":
        return list(map(tuple, np.frombuffer(data).reshape(-1, 2)))
    return [tuple(map(float, line.split())) for line in data.split(b"\n")[:-1]]


def survivors(folder):
    """Whatever the run starts inherits its environment, which names the folder."""
    found = []
    for process in psutil.process_iter():
        with contextlib.suppress(psutil.Error):
            if process.environ().get("VICTIM") == str(folder):
                found.append(process)
    return found


def strike(kind, folder, sign, is_due, delay):
    """Signal a run once it is due; return what it printed."""
    command = [sys.executable, victim.__file__, kind, folder]
    env = os.environ | {"VICTIM": str(folder)}
    with subprocess.Popen(command, stdout=subprocess.PIPE, env=env) as run:
        wait_until(lambda: is_due() or run.poll() is not None)
        time.sleep(delay)
        assert survivors(folder)
        run.send_signal(sign)
        output = run.communicate(timeout=60)[0]
    wait_until(lambda: not survivors(folder))
    return output


def saved_points(path):
    try:
        return set(map(tuple, mc.read_checkpoint(path).x))
    except ValueError as error:  # killed before its first commit
        assert str(error).endswith("is empty")
        return set()


def kill_and_resume(kind, folder, strikes):
    """Each strike is a signal, a number of evaluations to wait for, and then a delay. With none to
    wait for, the moment is counted from the taking of the lock."""
    path, saved = folder / "run.db", set()
    for sign, evaluations, delay in strikes:
        before = len(logged(kind, folder))
        (folder / "run.db-lock").unlink(missing_ok=True)

        def is_due(goal=before + evaluations):
            return (folder / "run.db-lock").exists() and len(logged(kind, folder)) >= goal

        output = strike(kind, folder, sign, is_due, delay)
        fresh = logged(kind, folder)[before:]
        assert not saved & set(fresh)
        earlier, saved = saved, saved_points(path) if path.exists() else set()
        assert earlier <= saved
        # An evaluation logs before it returns, so each worker may have been between the two.
        assert len(set(fresh) - saved) <= (1 if kind == "serial" else WORKERS)
        if sign == signal.SIGINT and evaluations:
            assert int(output) == len(saved)
        assert not list(folder.glob("madscore-*")) or not evaluations

    def fun(x):
        assert tuple(x) not in saved
        return x[0] * x[0] + x[1] * x[1]

    resumed = mc.minimize(fun, checkpoint=path, **victim.OPTIONS)
    assert resumed.nfev == victim.OPTIONS["max_evals"]
    if kind != "asynchronous":
        unbroken = mc.minimize(lambda x: x[0] * x[0] + x[1] * x[1], **victim.OPTIONS)
        np.testing.assert_array_equal(resumed.history.x, unbroken.history.x)
