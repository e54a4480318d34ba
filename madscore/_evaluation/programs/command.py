"""An executable as the objective."""

import contextlib
import errno
import os
import shlex
import signal
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import numpy as np

from madscore._evaluation.cleanup import SHELL_OFFSET, ProcessCleanup
from madscore._evaluation.environment import for_program
from madscore._evaluation.programs.executable import line_end_hints, locate
from madscore._evaluation.programs.outputs import Layout
from madscore._evaluation.programs.process import MAX_OUTPUT, Finished, Launch, run_program
from madscore._problem.outcomes import Failure, Reading
from madscore._utils import checks as check
from madscore._utils.checks import Floats
from madscore._utils.text import decode, printable, write_number
from madscore.kernels.arrays import real_array

PathLike = str | os.PathLike[str]
PROBE = 1 << 14  # bytes that a disk with room can take


class Command:
    """A program that reads points and writes their values, as NOMAD's blackboxes do.

    Parameters
    ----------
    argv
        The program and its arguments, as a list; or the path of the program. No shell reads it.
        The points come in a file, one per line, whose path is appended or takes the place of
        `{input}`. If an argument is `{x}`, the coordinates stand there instead. `{id}` is the
        number of the evaluation, and `{output}` a file to write the values to.
    outputs
        What the program writes for a point, in order: "OBJ" for f, "PB" or "EB" for a constraint
        c <= 0 under the progressive or the extreme barrier, "EQPB" for c = 0, "-" for a value to
        ignore. A list, or one string. A count k stands for f and k - 1 times "PB".
    block_size
        The most points in one file. The program writes a line for each.
    read_from
        "stdout", or "file": the values are in `{output}`, which is the input's path + ".output".
    cwd, env
        The program's working directory, and variables to add to its environment.
    scratch
        The folder under which the files go; by default the system's temporary one.
    """

    def __init__(
        self,
        argv: PathLike | Sequence[PathLike],
        outputs: str | Sequence[str] | int = "OBJ",
        *,
        block_size: int = 1,
        read_from: Literal["stdout", "file"] | None = None,
        cwd: PathLike | None = None,
        env: Mapping[str, str] | None = None,
        scratch: PathLike | None = None,
    ) -> None:
        if os.name != "posix":
            raise OSError("madscore.Command needs a POSIX system, such as Linux, macOS or WSL")
        self._cwd, self._scratch = _folder(cwd, "cwd"), _folder(scratch, "scratch")
        self._env = None if env is None else {str(key): str(value) for key, value in env.items()}
        self._argv = _words(argv)
        self._argv[:1] = locate(self._argv[0], self._cwd, (self._env or {}).get("PATH"))
        self._layout = Layout(outputs)
        self._block_size = check.integer(block_size, "block_size", 1)
        check.choice(read_from, "read_from", (None, "stdout", "file"))
        names_output = any("{output}" in word for word in self._argv)
        self._reads_file = names_output if read_from is None else read_from == "file"
        self._writes_file = any("{input}" in word for word in self._argv)
        if "{x}" in self._argv and block_size > 1:
            raise ValueError("block_size must be 1 if the point is given as arguments")
        if "{x}" not in self._argv and not self._writes_file:
            self._argv.append("{input}")
            self._writes_file = True

    def __repr__(self) -> str:
        return f"Command({self._argv}, outputs={' '.join(self._layout.names)!r})"

    def __call__(self, x: Any) -> tuple[float, Floats]:
        """Run the program on one point and return `(f, c)`. If it fails, raise a RuntimeError."""
        (outcome,) = self._evaluate(0, real_array(x, "x", finite=True).reshape(1, -1), Launch())
        if isinstance(outcome, Failure):
            raise RuntimeError(outcome.detail)
        return float(outcome.outputs[0]), outcome.outputs[1:]

    def _evaluate(self, number: int, points: Floats, launch: Launch) -> list[Reading | Failure]:
        return self._run(number, points, launch)[2]

    def _run(
        self, number: int, points: Floats, launch: Launch
    ) -> tuple[list[str], Finished, list[Reading | Failure]]:
        with contextlib.ExitStack() as stack:
            cleanup = launch.cleanup or stack.enter_context(ProcessCleanup())
            source = os.path.join(cleanup.folder(self._scratch), f"x.{number}.txt")
            target = source + ".output"
            rows = [list(map(write_number, x)) for x in points.tolist()]
            argv = self._argv[:1]
            for word in self._argv[1:]:
                filled = word.replace("{id}", str(number)).replace("{output}", target)
                argv += rows[0] if word == "{x}" else [filled.replace("{input}", source)]
            if self._writes_file:
                stack.callback(_remove, source)
                _write(source, "".join(" ".join(row) + "\n" for row in rows).encode())
            env = for_program(self._env, launch.neighbors)
            capture = not self._reads_file
            finished = run_program(argv, self._cwd, env, launch.timeout, cleanup, capture)
            if self._reads_file:
                stack.callback(_remove, target)
                _read_output(target, finished)
            outcomes = self._interpret(argv, finished, len(points))
            may_be_cut = self._reads_file and not finished.output.endswith(b"\n")
            if may_be_cut or any(isinstance(outcome, Failure) for outcome in outcomes):
                _require_room(source, finished)
            return argv, finished, outcomes

    def _interpret(
        self, argv: list[str], finished: Finished, count: int
    ) -> list[Reading | Failure]:
        if len(finished.output) > MAX_OUTPUT:  # the last line that fits may be cut short
            finished.output = finished.output[:MAX_OUTPUT].rpartition(b"\n")[0]
        outcomes: list[Reading | Failure] = [Failure(finished.problem)] * count
        if not finished.problem:
            outcomes = self._layout.read(decode(finished.output), count)
        return [
            replace(outcome, detail=self._explain(outcome.reason, argv, finished, count))
            if isinstance(outcome, Failure)
            else outcome
            for outcome in outcomes
        ]

    def _explain(self, problem: str, argv: list[str], finished: Finished, count: int) -> str:
        output, errors = decode(finished.output).strip(), decode(finished.errors).strip()
        lines = [
            problem,
            *line_end_hints(argv),
            f"command: {shlex.join(argv)[:1000]}",
            f"exit status: {finished.status}",
            f"values: expected {count * len(self._layout.names)}, received {len(output.split())}",
            f"output: {output[:300]!r}",
            f"end of standard error: {errors[-1500:] or '(empty)'}",
        ]
        return printable("\n  ".join(lines))


def _write(path: str, data: bytes) -> None:
    """All of it, or an error that names the file."""
    try:
        with open(path, "wb") as file:
            file.write(data)
    except OSError as error:
        raise OSError(error.errno, error.strerror, path) from None


def _read_output(path: str, finished: Finished) -> None:
    """An error other than a missing file is the machine's fault, and ends the run."""
    try:
        with open(path, "rb") as output:
            finished.output = output.read(MAX_OUTPUT + 1)
    except (FileNotFoundError, IsADirectoryError):
        finished.problem = finished.problem or "the program wrote no output file"


def _require_room(source: str, finished: Finished) -> None:
    """On a full disk, neither a failure nor a number that ends a file can be trusted."""
    if finished.status in (-signal.SIGXFSZ, SHELL_OFFSET + signal.SIGXFSZ):
        raise OSError(errno.EFBIG, "the program passed the limit on the size of files")
    try:
        _write(source + ".probe", bytes(PROBE))
    finally:
        _remove(source + ".probe")


def _words(argv: Any) -> list[str]:
    words = [argv] if isinstance(argv, str | os.PathLike) else argv
    if not isinstance(words, list | tuple) or not words:
        raise TypeError(f"argv must be a program, or a list of it and its arguments, not {argv!r}")
    for k, word in enumerate(words):
        if not isinstance(word, str | os.PathLike | int | float | np.number) or "\0" in str(word):
            raise TypeError(f"argv[{k}] must be a string or a path, not {word!r}")
    return [os.fspath(word) if isinstance(word, os.PathLike) else str(word) for word in words]


def _folder(path: PathLike | None, name: str) -> str | None:
    if path is not None and not Path(path).is_dir():
        raise ValueError(f"{name} must be a folder, not {os.fspath(path)!r}")
    return None if path is None else os.path.abspath(path)


def _remove(path: str) -> None:
    with contextlib.suppress(OSError):
        os.unlink(path)
