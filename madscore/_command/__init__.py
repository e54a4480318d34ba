"""An executable as the objective."""

import contextlib
import os
import shlex
import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

import numpy as np

from madscore import _checks as check
from madscore._checks import Floats
from madscore._command.outputs import Layout
from madscore._command.process import MAX_OUTPUT, Finished, run_program
from madscore._guardian import Guardian
from madscore._outcomes import Failure
from madscore._text import decode, write_number
from madscore.kernels.arrays import real_array

PathLike = str | os.PathLike[str]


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
        self._argv[0] = self._locate(self._argv[0])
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

    def _locate(self, program: str) -> str:
        if os.sep in program:
            found = os.path.abspath(os.path.join(self._cwd or "", program))
        else:
            found = shutil.which(program, path=(self._env or {}).get("PATH")) or ""
        if not found or not os.path.exists(found):
            local = os.path.exists(os.path.join(self._cwd or "", program))
            hint = f"; for the file of that name, write './{program}'" if local else ""
            hint = hint or ("; give arguments in a list" if " " in program else "")
            raise FileNotFoundError(f"the program {program!r} was not found{hint}")
        if os.path.isdir(found) or not os.access(found, os.X_OK):
            raise PermissionError(f"the program {found!r} is not executable")
        return os.path.abspath(found)

    def __repr__(self) -> str:
        return f"Command({self._argv}, outputs={' '.join(self._layout.names)!r})"

    def __call__(self, x: Any) -> tuple[float, Floats]:
        """Run the program on one point and return `(f, c)`. If it fails, raise a RuntimeError."""
        (outcome,) = self._evaluate(0, real_array(x, "x", finite=True).reshape(1, -1))
        if isinstance(outcome, Failure):
            raise RuntimeError(outcome.reason)
        return float(outcome[0]), outcome[1:]

    def _evaluate(
        self,
        number: int,
        points: Floats,
        timeout: float | None = None,
        guardian: Guardian | None = None,
    ) -> list[Floats | Failure]:
        argv, finished = self._run(number, points, timeout, guardian)
        if finished.problem:
            readings: Sequence[Floats | str] = [finished.problem] * len(points)
        else:
            readings = self._layout.read(decode(finished.output), len(points))
        return [
            self._explain(reading, argv, finished, len(points))
            if isinstance(reading, str)
            else reading
            for reading in readings
        ]

    def _run(
        self, number: int, points: Floats, timeout: float | None, guardian: Guardian | None
    ) -> tuple[list[str], Finished]:
        with contextlib.ExitStack() as stack:
            guardian = guardian or stack.enter_context(Guardian())
            source = os.path.join(guardian.folder(self._scratch), f"x.{number}.txt")
            target = source + ".output"
            rows = [list(map(write_number, x)) for x in points.tolist()]
            argv = self._argv[:1]
            for word in self._argv[1:]:
                filled = word.replace("{id}", str(number)).replace("{output}", target)
                argv += rows[0] if word == "{x}" else [filled.replace("{input}", source)]
            if self._writes_file:
                stack.callback(_remove, source)
                with open(source, "wb", buffering=0) as file:
                    file.write("".join(" ".join(row) + "\n" for row in rows).encode())
            env = None if self._env is None else os.environ | self._env
            finished = run_program(argv, self._cwd, env, timeout, guardian, not self._reads_file)
            if self._reads_file:
                stack.callback(_remove, target)
                try:
                    with open(target, "rb") as output:
                        finished.output = output.read(MAX_OUTPUT + 1)
                except OSError as error:
                    finished.problem = finished.problem or f"{target}: {error.strerror}"
            if len(finished.output) > MAX_OUTPUT:  # the last line that fits may be cut short
                finished.output = finished.output[:MAX_OUTPUT].rpartition(b"\n")[0]
            return argv, finished

    def _explain(self, problem: str, argv: list[str], finished: Finished, count: int) -> Failure:
        output, errors = decode(finished.output).strip(), decode(finished.errors).strip()
        lines = [
            problem,
            f"command: {shlex.join(argv)[:1000]}",
            f"exit status: {finished.status}",
            f"values: expected {count * len(self._layout.names)}, received {len(output.split())}",
            f"output: {output[:300]!r}",
            f"end of standard error: {errors[-1500:] or '(empty)'}",
        ]
        return Failure("\n  ".join(lines))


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
