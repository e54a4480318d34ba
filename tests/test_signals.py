"""Runs that are killed at random moments lose nothing and leave nothing."""

import contextlib
import os
import random
import signal
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest

import madscore as mc
import victim
from cases import wait_until

WORKERS = 2
every_signal = pytest.mark.parametrize("sign", [signal.SIGKILL, signal.SIGINT], ids=["kill", "int"])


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


def strike(kind, folder, sign, evaluations, delay):
    """Signal a run once it has logged so many evaluations; return what it printed."""
    command = [sys.executable, victim.__file__, kind, folder]
    env = os.environ | {"VICTIM": str(folder)}
    with subprocess.Popen(command, stdout=subprocess.PIPE, env=env) as run:
        wait_until(lambda: len(logged(kind, folder)) >= evaluations or run.poll() is not None)
        time.sleep(delay)
        assert survivors(folder)
        run.send_signal(sign)
        output = run.communicate(timeout=60)[0]
    wait_until(lambda: not survivors(folder))
    return output


@pytest.mark.parametrize("kind", [kind for kind in victim.KINDS if "hanging" not in kind])
def test_no_finished_evaluation_is_lost(kind, tmp_path):
    rng, path, saved = random.Random(kind), tmp_path / "run.db", set()
    for sign in rng.sample([signal.SIGKILL, signal.SIGINT], 2):
        before = len(logged(kind, tmp_path))
        output = strike(kind, tmp_path, sign, before + rng.randint(3, 15), rng.uniform(0, 0.02))
        fresh = logged(kind, tmp_path)[before:]
        assert not saved & set(fresh)
        saved = set(map(tuple, mc.read_checkpoint(path).x))
        # An evaluation logs before it returns, so each worker may have been between the two.
        assert len(set(fresh) - saved) <= (1 if kind == "serial" else WORKERS)
        assert sign == signal.SIGKILL or int(output) == len(saved)
        assert not list(tmp_path.glob("madscore-*"))

    def fun(x):
        assert tuple(x) not in saved
        return x[0] * x[0] + x[1] * x[1]

    resumed = mc.minimize(fun, checkpoint=path, **victim.OPTIONS)
    assert resumed.nfev == 80
    if kind != "asynchronous":
        unbroken = mc.minimize(lambda x: x[0] * x[0] + x[1] * x[1], **victim.OPTIONS)
        np.testing.assert_array_equal(resumed.history.x, unbroken.history.x)


@every_signal
@pytest.mark.parametrize("kind", ["hanging-command", "hanging-worker"])
def test_no_process_is_left_behind(kind, sign, tmp_path):
    assert strike(kind, tmp_path, sign, 1, 0.05) == (b"0\n" if sign == signal.SIGINT else b"")
