"""A killed run with several objectives, noise or cliffs."""

import signal
import subprocess
import sys

import numpy as np
import pytest

import madscore as mc

pytestmark = pytest.mark.slow

RUN = """
import os, random, signal, sys, time
import madscore as mc

calls = 0

def fun(x):
    global calls
    calls += 1
    if calls == int(sys.argv[1]):
        os.kill(os.getpid(), signal.SIGKILL)
    time.sleep(0.003)
    return {value}

mc.minimize(fun, [3, 2], bounds=[(-4, 4)] * 2, max_evals=150, checkpoint="run.db", {option})
print(calls)
"""


@pytest.mark.parametrize(
    ("value", "option"),
    [
        ("x @ x, (x - 1) @ (x - 1)", "objectives=2"),
        ("x @ x + random.gauss(0, 0.1)", "noisy=True"),
        ("x @ x if x[0] > 0.5 else float('nan')", "method=mc.Mads(cliffs=mc.Cliffs(0.2))"),
    ],
)
def test_no_evaluation_is_lost_or_made_again(tmp_path, value, option):
    def run(fatal_call):
        command = [sys.executable, "-c", RUN.format(value=value, option=option), str(fatal_call)]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)

    assert run(81).returncode == -signal.SIGKILL
    before = mc.read_checkpoint(tmp_path / "run.db")
    assert len(before) == 80 and run(0).stdout == "70\n"
    after = mc.read_checkpoint(tmp_path / "run.db")
    np.testing.assert_array_equal(after.x[:80], before.x)
    np.testing.assert_array_equal(after.f[:80], before.f)
