"""An executable as the objective."""

import contextlib
import copy
import errno
import functools
import logging
import os
import re
import shlex
import shutil
import signal
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np

from madscore._evaluation.cleanup import SHELL_OFFSET, ProcessCleanup
from madscore._evaluation.environment import for_program
from madscore._evaluation.programs import folders
from madscore._evaluation.programs.executable import line_end_hints, locate
from madscore._evaluation.programs.outputs import Layout
from madscore._evaluation.programs.placeholders import Form, is_number, precisions
from madscore._evaluation.programs.process import (
    MAX_OUTPUT,
    Finished,
    Launch,
    run_program,
    write_file,
)
from madscore._evaluation.programs.sources import read_report
from madscore._evaluation.programs.template import SHELLS, Template
from madscore._problem.encoding import Precision
from madscore._problem.labels import plain_names
from madscore._problem.outcomes import Failure, Reading
from madscore._problem.variables import Choice, Real, Variables
from madscore._utils import checks as check
from madscore._utils.checks import Floats
from madscore._utils.signatures import plain_signature
from madscore._utils.text import decode, printable, write_number
from madscore.kernels.arrays import real_array

PathLike = str | os.PathLike[str]
PROBE = 1 << 14  # bytes that a disk with room can take
FILE_WORD = re.compile(r"\{(id|input|output)\}")
SCRIPT_FLAG = re.compile(r"-[a-z]*c")  # as in sh -c


@plain_signature
class Command:
    """A program that reads points and writes their values, as NOMAD's blackboxes do.

    Parameters
    ----------
    argv : path or list of str
        The program and its arguments, as a list; or the path of the program. No shell reads it.
        The points come in a file, one per line, whose path is appended or takes the place of
        `{input}`. If an argument is `{x}`, the coordinates stand there instead. `{id}` is the
        number of the evaluation, and `{output}` a file to write the values to.
    outputs : str, list, dict or int, default "OBJ"
        What the program writes for a point, in order: "OBJ" for an objective, "PB" or "EB" for a
        constraint c <= 0 under the progressive or the extreme barrier, "EQPB" for c = 0, "-" for a
        value to ignore. A list, or one string. A count k stands for f and k - 1 times "PB". Or a
        dict from names to kinds; in place of a kind, a dict may hold the output's "kind", its
        limits "min" and "max", the "file" that it is in, and the "label" or "regex" that finds it.
    template : path, optional
        A folder, of which each evaluation gets a copy to run in. In its text files and in `argv`,
        `{{width}}` or `{{width:12.4e}}` becomes that variable's value; `x0`, `x1`, ... without
        names. A variable then takes only values that its format writes exactly.
    keep : {"none", "failed", "best", "all"}, default "none"
        Which of those copies stay, under `scratch`.
    block_size : int, default 1
        The most points in one file. The program writes a line for each.
    read_from : {"stdout", "file"}, optional
        With "file" the values are in `{output}`, which is the input's path + ".output". That is the
        default if `argv` names it.
    cwd : path, optional
        The program's working directory.
    env : dict, optional
        Variables to add to its environment.
    scratch : path, optional
        The folder under which the files go; by default the system's temporary one.

    Examples
    --------
    >>> import madscore as mc
    >>> program = mc.Command(["awk", "{print ($1 - 3)^2 + $2^2, $1 - 2}"], "OBJ PB")
    >>> program([1, 1])  # try it on one point first
    (5.0, array([-1.]))
    >>> round(mc.minimize(program, [1, 1], max_evals=60).fun, 2)
    1.0
    """

    _template: Template | None = None
    _keep = "none"
    _home = ""  # of the kept folders
    _variables: Variables | None = None
    _line_start: Sequence[str] = ()  # words before each point in its file

    def __init__(
        self,
        argv: PathLike | Sequence[PathLike],
        outputs: str | Sequence[str] | Mapping[str, Any] | int = "OBJ",
        *,
        template: PathLike | None = None,
        keep: Literal["none", "failed", "best", "all"] = "none",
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
        self._layout = Layout(outputs)
        self._block_size = check.integer(block_size, "block_size", 1)
        check.choice(read_from, "read_from", (None, "stdout", "file"))
        check.choice(keep, "keep", folders.KEEP)
        self._keep, root = keep, _folder(template, "template")
        self._argv[:1] = locate(self._argv[0], root or self._cwd, (self._env or {}).get("PATH"))
        reports = {source.file for source in self._layout.sources.values() if source.file}
        if root:
            self._read_template(root, reports)
        elif keep != "none" or reports:
            wanted = "an output's file" if reports else "keep"
            raise ValueError(f"{wanted} needs a template, which gives each evaluation a folder")
        if block_size > 1 and (root or self._layout.sources or "{x}" in self._argv):
            raise ValueError(
                "block_size must be 1 if the point is given as arguments or through a template, "
                "or an output is found by its label"
            )
        words = [word for form in self._argument_forms() for word in form.pieces[::2]]
        names_output = any("{output}" in word for word in words)
        self._reads_file = names_output if read_from is None else read_from == "file"
        self._writes_file = any("{input}" in word for word in words)
        has_point = "{x}" in self._argv or any(form.has_names for form in self._forms)
        if not (has_point or self._writes_file):
            self._argv.append("{input}")
            self._writes_file = True

    def _read_template(self, root: str, reports: set[str]) -> None:
        if self._cwd:
            raise ValueError("cwd cannot be given with template, in whose copy the program runs")
        scripts = {os.path.relpath(os.path.join(root, word), root) for word in _scripts(self._argv)}
        self._template = template = Template(root, reports, scripts)
        if template.holds(self._scratch or tempfile.gettempdir()):
            raise ValueError(f"scratch must not be within the template, {root}")
        for k, word in enumerate(self._argv):  # the copy's own files stand in for the template's
            if os.path.isabs(word) and template.holds(os.path.dirname(word)):
                inner = os.path.relpath(os.path.realpath(os.path.dirname(word)), template.root)
                self._argv[k] = os.path.normpath(os.path.join(inner, os.path.basename(word)))
                self._argv[k] = os.path.join(os.curdir, self._argv[k])

    def __repr__(self) -> str:
        template = f", template={self._template.root!r}" if self._template else ""
        return f"Command({self._argv}, outputs={' '.join(self._layout.names)!r}{template})"

    def __call__(self, x: Any) -> tuple[Any, Floats]:
        """Run the program on one point, an array or a dict, and return `(f, c)`. If it fails,
        raise a RuntimeError."""
        variables = None
        if isinstance(x, Mapping):
            kinds = {name: Real() if is_number(v) else Choice([v]) for name, v in x.items()}
            variables = Variables(kinds)
            x = variables.as_rows(x, "x")
        point = real_array(x, "x", finite=True).reshape(1, -1)
        command = self._on(variables.names if variables else plain_names(point.size), variables)
        (outcome,) = command._evaluate([0], point, Launch())
        if isinstance(outcome, Failure):
            kept = f"\n  folder: {outcome.folder}" if outcome.folder else ""
            raise RuntimeError(outcome.detail + kept)
        f, c = np.split(outcome.outputs, [self._layout.objectives])
        return (f if len(f) > 1 else float(f[0])), c

    def _argument_forms(self) -> list[Form]:
        """Without a template, double braces are the program's own."""
        return [
            Form.of(word, f"argv[{k}]", is_script=bool(SCRIPT_FLAG.fullmatch(self._argv[k - 1])))
            if self._template and k
            else Form((word,), "", False)
            for k, word in enumerate(self._argv)
        ]

    @functools.cached_property
    def _parsed_arguments(self) -> list[Form]:
        return self._argument_forms()[1:]

    @property
    def _forms(self) -> list[Form]:
        return self._argument_forms() + self._template.forms if self._template else []

    @property
    def _precisions(self) -> dict[str, Precision]:
        return precisions(self._forms)

    def _on(self, names: list[str], variables: Variables | None) -> Self:
        """The same, checked and made ready for a run on these variables."""
        for form in self._forms:
            form.check(names, variables)
        ready = copy.copy(self)
        ready._variables, ready._home = variables, folders.new_home(self._scratch)
        return ready

    def _warn_of_unused(self, names: list[str]) -> None:
        used = {placeholder.name for form in self._forms for placeholder in form.placeholders}
        unused = printable(", ".join(name for name in names if name not in used)[:1000])
        if unused and not (self._writes_file or "{x}" in self._argv):
            logging.getLogger("madscore").warning("no placeholder uses these variables: %s", unused)

    def _evaluate(
        self, numbers: Sequence[int], points: Floats, launch: Launch
    ) -> list[Reading | Failure]:
        return self._run(numbers, points, launch)[2]

    def _run(
        self, numbers: Sequence[int], points: Floats, launch: Launch
    ) -> tuple[list[str], Finished, list[Reading | Failure]]:
        with contextlib.ExitStack() as stack:
            cleanup = launch.cleanup or stack.enter_context(ProcessCleanup())
            source = os.path.join(cleanup.folder(self._scratch), f"x.{numbers[0]}.txt")
            files = {"id": str(numbers[0]), "input": source, "output": source + ".output"}
            folder, values = self._cwd, {}
            if self._template:
                folder, values = source.removesuffix(".txt"), self._by_name(points[0])
                os.mkdir(folder)
                stack.callback(shutil.rmtree, folder, ignore_errors=True)
                self._template.copy_to(folder, values)
            argv = self._arguments(points[0], values, files)
            if self._writes_file:
                stack.callback(_remove, source)
                write_file(source, "".join(map(self._line, numbers, points)).encode())
            env = for_program(self._env, launch.neighbors)
            capture = not self._reads_file
            finished = run_program(argv, folder, env, launch.timeout, cleanup, capture)
            if self._reads_file:
                stack.callback(_remove, files["output"])
                _read_output(files["output"], finished)
            outcomes = self._interpret(argv, finished, len(points), folder or "")
            may_be_cut = self._template or (
                self._reads_file and not finished.output.endswith(b"\n")
            )
            if may_be_cut or any(isinstance(outcome, Failure) for outcome in outcomes):
                _require_room(source, finished)
            if self._template and folder and folders.is_wanted(self._keep, outcomes[0]):
                kept = folders.move_home(folder, self._home, numbers[0])
                outcomes = [replace(outcomes[0], folder=kept)]
            return argv, finished, outcomes

    def _by_name(self, x: Floats) -> dict[str, Any]:
        if self._variables:
            return self._variables.as_dict(x)
        return dict(zip(plain_names(len(x)), x.tolist(), strict=True))

    def _line(self, number: int, x: Floats) -> str:
        start = [word.replace("{id}", str(number)) for word in self._line_start]
        return " ".join([*start, *map(write_number, x.tolist())]) + "\n"

    def _arguments(self, x: Floats, values: Mapping[str, Any], files: dict[str, str]) -> list[str]:
        argv = self._argv[:1]
        for form in self._parsed_arguments:
            if form.pieces == ("{x}",):
                argv += map(write_number, x.tolist())
                continue
            pieces = form.fill(values)  # and a value is not searched again
            pieces[::2] = [FILE_WORD.sub(lambda word: files[word[1]], p) for p in pieces[::2]]
            argv.append("".join(pieces))
        return argv

    def _interpret(
        self, argv: list[str], finished: Finished, count: int, folder: str
    ) -> list[Reading | Failure]:
        is_cut = len(finished.output) > MAX_OUTPUT
        if is_cut:  # the last line that fits may be cut short
            finished.output = finished.output[:MAX_OUTPUT].rpartition(b"\n")[0]

        def text_of(file: str | None) -> str:
            if file is None and is_cut:
                raise ValueError(f"the output is longer than {MAX_OUTPUT >> 20} MiB; use a file")
            return decode(finished.output) if file is None else read_report(folder, file)

        outcomes: list[Reading | Failure]
        if finished.problem:
            outcomes = [Failure(finished.problem)] * count
        elif self._layout.sources:
            outcomes = [self._layout.gather(functools.cache(text_of))]
        else:
            outcomes = self._layout.read(decode(finished.output), count)
        return [
            replace(outcome, detail=self._explain(outcome.reason, argv, finished, count))
            if isinstance(outcome, Failure)
            else outcome
            for outcome in outcomes
        ]

    def _explain(self, problem: str, argv: list[str], finished: Finished, count: int) -> str:
        output, errors = decode(finished.output).strip(), decode(finished.errors).strip()
        counts = (
            f"values: expected {count * len(self._layout.names)}, received {len(output.split())}"
        )
        lines = [
            problem,
            *line_end_hints(argv),
            f"command: {shlex.join(argv)[:1000]}",
            f"exit status: {finished.status}",
            *([] if self._layout.sources else [counts]),
            f"output: {output[:300]!r}",
            f"end of standard error: {errors[-1500:] or '(empty)'}",
        ]
        return printable("\n  ".join(lines))


def _scripts(argv: list[str]) -> list[str]:
    """The first word after a shell that is no option."""
    shells = [k for k, word in enumerate(argv) if SHELLS.fullmatch(os.path.basename(word))]
    return [word for word in argv[shells[0] + 1 :] if word[:1] != "-"][:1] if shells else []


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
        write_file(source + ".probe", bytes(PROBE))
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
