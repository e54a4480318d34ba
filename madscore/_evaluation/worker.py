"""The life of a worker process."""

import contextlib
import os
import sys
import time
from typing import Any

from madscore._evaluation.blackbox import unpickle
from madscore._outcomes import Raised


def serve(pipe: Any) -> None:
    if os.name == "posix":
        os.setsid()  # out of the way of Ctrl-C, and one group with the programs that fun starts
    with contextlib.suppress(EOFError, OSError):  # the run has gone
        pipe.send(None)
        pickled = pipe.recv_bytes()
        try:
            blackbox = unpickle(pickled)
            blackbox = blackbox.without_gil() or blackbox  # compiles, before any timeout runs
        except Exception as error:
            pipe.send(Raised(error))
            return
        pipe.send(None)
        while True:
            for unit in pipe.recv():
                began = time.perf_counter()
                outcomes = blackbox(unit)
                sys.stdout.flush()  # the worker will end without warning
                pipe.send((outcomes, time.perf_counter() - began))
