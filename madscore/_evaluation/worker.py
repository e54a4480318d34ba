"""The life of a worker process."""

import contextlib
import os
import signal
import sys
import time
from typing import Any

from madscore._evaluation.environment import launch_variables
from madscore._problem.outcomes import Raised


def serve(pipe: Any) -> None:
    if os.name == "posix":
        os.setsid()  # out of the way of Ctrl-C, and one group with the programs that fun starts
    else:
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # or Ctrl-C would fail the running point
    for name in launch_variables():
        del os.environ[name]
    with contextlib.suppress(EOFError, OSError):  # the run has gone
        pipe.send(None)
        prepare = pipe.recv()
        try:
            function = prepare()
        except Exception as error:
            pipe.send(Raised(error))
            return
        pipe.send(None)
        while True:
            for item in pipe.recv():
                began = time.perf_counter()
                result = function(item)
                with contextlib.suppress(OSError, ValueError):  # a full disk must not lose it
                    sys.stdout.flush()  # the worker will end without warning
                pipe.send((result, time.perf_counter() - began))
