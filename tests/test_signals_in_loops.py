"""A compiled loop runs Python's signal handlers, and leaves the wakeup file as it found it."""

import os
import subprocess
import sys

import pytest

SCRIPT = """
import os, signal, sys, numba, madscore as mc

def ring(*_):
    raise TimeoutError

fun = numba.njit(lambda x: (x * x).sum())
mc.minimize(fun, [1, 1], max_evals=1)
reader, writer = os.pipe()
os.set_blocking(writer, False)
owned = writer if sys.argv[1] == "owned" else -1
signal.set_wakeup_fd(owned)
signal.signal(signal.SIGALRM, ring)
signal.setitimer(signal.ITIMER_REAL, 0.2)
try:
    mc.minimize(fun, [1, 1], max_time=60)
except TimeoutError as error:
    assert error.result.status == mc.Status.INTERRUPTED and error.result.nfev < 10**7
    assert signal.set_wakeup_fd(-1) == owned
    assert owned == -1 or os.read(reader, 9) == bytes([signal.SIGALRM])
    print("interrupted")
"""


@pytest.mark.skipif(os.name != "posix", reason="it needs a timer")
@pytest.mark.parametrize("wakeup_file", ["free", "owned"])
def test_any_handler_runs(wakeup_file):
    command = [sys.executable, "-c", SCRIPT, wakeup_file]
    assert subprocess.check_output(command, timeout=50).strip() == b"interrupted"
