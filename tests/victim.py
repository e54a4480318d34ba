"""A run for the tests to kill: `victim.py KIND FOLDER`. Each evaluation logs its point."""

import ctypes
import os
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import madscore as mc

OPTIONS = {"x0": [2.0, 3.0], "max_evals": 80, "batch_size": 2}
SCRIPT = """sleep 0.01; awk '{printf "%.17g\\n", $1 * $1 + $2 * $2; print >> "log"}' "$1" """


def python_objective(x):
    time.sleep(0.01)
    with open("log", "a") as log:
        print(*x.tolist(), file=log)
    return x[0] * x[0] + x[1] * x[1]


def compiled_objective():
    import numba

    libc = ctypes.CDLL(None)
    usleep, write = libc.usleep, libc.write
    usleep.argtypes, write.argtypes = (
        [ctypes.c_uint],
        [ctypes.c_int, ctypes.c_void_p, ctypes.c_long],
    )
    log = os.open("log", os.O_WRONLY | os.O_APPEND | os.O_CREAT)

    @numba.njit
    def objective(x):
        usleep(10_000)
        write(log, x.ctypes, 16)
        return x[0] * x[0] + x[1] * x[1]

    return objective


KINDS = {
    "serial": lambda: {"fun": python_objective},
    "processes": lambda: {"fun": python_objective, "workers": 2},
    "executor": lambda: {"fun": python_objective, "workers": ThreadPoolExecutor(2)},
    "asynchronous": lambda: {"fun": python_objective, "workers": 2, "asynchronous": True},
    "map": lambda: {"fun": python_objective, "workers": ThreadPoolExecutor(2).map},
    "vectorized": lambda: {"fun": lambda x: [*map(python_objective, x)], "vectorized": True},
    "compiled": lambda: {"fun": compiled_objective(), "workers": 2},
    "command": lambda: {"fun": mc.Command(["sh", "-c", SCRIPT, "sh"], scratch="."), "workers": 2},
    "hanging-command": lambda: {"fun": mc.Command(["sh", "-c", "sleep 600 & echo >> log; wait"])},
    "hanging-worker": lambda: {"fun": lambda x: os.system("echo >> log; sleep 600"), "workers": 2},
}

if __name__ == "__main__":
    os.chdir(sys.argv[2])
    try:
        mc.minimize(checkpoint="run.db", **KINDS[sys.argv[1]](), **OPTIONS)
    except KeyboardInterrupt as interrupt:
        print(interrupt.result.nfev)
