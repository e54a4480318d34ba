"""One call in a process of its own. A Dask worker is a daemon, and may not use multiprocessing."""

import pickle
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from madscore._evaluation.cleanup import await_own_end, describe_exit
from madscore._problem.outcomes import Failure

PROGRAM = """
import pathlib, pickle, sys
sys.path[:] = pickle.load(sys.stdin.buffer)
function, item = pickle.load(sys.stdin.buffer)
pathlib.Path(sys.argv[1]).write_bytes(pickle.dumps(function(item)))
"""


def call_isolated(function: Callable[[Any], Any], item: Any) -> Any:
    """The function's value, or a Failure if it ended its process."""
    with tempfile.TemporaryDirectory(prefix="madscore-") as folder:
        reply, request = (
            Path(folder, "reply"),
            pickle.dumps(sys.path) + pickle.dumps((function, item)),
        )
        status = subprocess.run([sys.executable, "-c", PROGRAM, reply], input=request).returncode
        if reply.exists():
            return pickle.loads(reply.read_bytes())
    await_own_end(status)
    return Failure(f"the worker process {describe_exit(status)}")
