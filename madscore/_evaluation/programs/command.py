"""An executable as the objective."""

import contextlib
import copy
import functools
import os
import re
import shutil
import tempfile
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np

from madscore._evaluation.cleanup import ProcessCleanup
from madscore._evaluation.environment import for_program
from madscore._evaluation.programs import folders
from madscore._evaluation.programs.executable import locate
from madscore._evaluation.programs.files import read_output, remove, require_room, write_file
from madscore._evaluation.programs.outputs import Layout
from madscore._evaluation.programs.placeholders import (
    Form,
    fitted,
    precisions,
    unfilled,
)
from madscore._evaluation.programs.process import (
    MAX_OUTPUT,
    MAX_SEARCHED,
    Call,
    Finished,
    Launch,
    run_program,
)
from madscore._evaluation.programs.report import Report
from madscore._evaluation.programs.shell import SCRIPT_FLAG, scripts_among
from madscore._evaluation.programs.sources import compile_regex, inner_path
from madscore._evaluation.programs.template import Template
from madscore._problem.encoding import Precision
from madscore._problem.labels import plain_names
from madscore._problem.outcomes import Failure, Notice, NoticeLog, Reading, split_residuals
from madscore._problem.variables import (
    Choice,
    Integer,
    Real,
    Variable,
    Variables,
    bounds_of,
    is_number,
)
from madscore._utils import checks as check
from madscore._utils.checks import Floats
from madscore._utils.signatures import plain_signature
from madscore._utils.text import write_number
from madscore.kernels.arrays import real_array

if TYPE_CHECKING:  # it would make each worker import SciPy
    from madscore._problem.space import Space

PathLike = str | os.PathLike[str]
FILE_WORD = re.compile(r"\{(id|input|output)\}")
OUTLIVED = Notice(
    "the program ended before a process that it had started, which was then killed; if that one "
    "writes the values, wait for it"
)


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
        For a fit, "RES" takes the place of "OBJ". Such an output gives the residual
        (value - "target") / "sigma", or one for each row of a "column" of a table.
    template : path, optional
        A folder, of which each evaluation gets a copy to run in. In its text files and in `argv`,
        `{{width}}` or `{{width:12.4e}}` becomes that variable's value; `x0`, `x1`, ... without
        names. A variable then takes only values that its format writes exactly.
    stdin : path, optional
        The file of that copy, with its placeholders filled, that is the program's standard input.
    fail_on : str, optional
        A regular expression. If it matches what the program prints, or a file that outputs are
        read from, the point fails with that line as the reason.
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
    _stdin: str | None = None
    _read_from: str | None = None
    _fail_on: re.Pattern[str] | None = None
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
        stdin: PathLike | None = None,
        fail_on: str | re.Pattern[str] | None = None,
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
        if root:
            self._read_template(root)
        elif keep != "none" or self._layout.files or stdin is not None:
            wanted = "an output's file" if self._layout.files else "stdin" if stdin else "keep"
            raise ValueError(f"{wanted} needs a template, which gives each evaluation a folder")
        self._stdin, self._fail_on = self._checked_stdin(stdin), _read_fail_on(fail_on)
        if block_size > 1 and (root or self._layout.sources or "{x}" in self._argv):
            raise ValueError(
                "block_size must be 1 if the point is given as arguments or through a template, "
                "or an output is found by its label"
            )
        words = [word for form in self._argument_forms() for word in form.pieces[::2]]
        names_output = any("{output}" in word for word in words)
        self._read_from = read_from
        self._reads_file = names_output if read_from is None else read_from == "file"
        self._writes_file = any("{input}" in word for word in words)
        has_point = "{x}" in self._argv or any(form.has_names for form in self._forms)
        if not (has_point or self._writes_file):
            self._argv.append("{input}")
            self._writes_file = True

    def _checked_stdin(self, stdin: PathLike | None) -> str | None:
        if stdin is None or not self._template:
            return None
        if not isinstance(stdin, str | os.PathLike):
            raise TypeError(f"stdin must be the name of a file in the template, not {stdin!r}")
        path = os.fspath(stdin)
        if os.path.isabs(path) and self._template.holds(path):
            path = os.path.relpath(os.path.realpath(path), self._template.root)
        path = inner_path(path, "stdin")
        if not self._template.has_file(path) or path in self._layout.files:
            raise ValueError(f"stdin must be an input file of the template, not {path!r}")
        return path

    def _read_template(self, root: str) -> None:
        if self._cwd:
            raise ValueError("cwd cannot be given with template, in whose copy the program runs")
        words = scripts_among(self._argv)
        scripts = {os.path.relpath(os.path.join(root, word), root) for word in words}
        self._template = template = Template(root, self._layout.files, scripts)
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
        """Run the program on one point, an array or a dict, and return `(f, c)`, or with
        residuals `(r, c)`. If it fails, raise a RuntimeError."""
        if isinstance(x, Mapping):
            variables = Variables({name: _variable_for(value) for name, value in x.items()})
            point = variables.as_rows(x, "x")
        else:
            point = real_array(x, "x", finite=True).reshape(1, -1)
            given = np.ravel(np.array(x, object)).tolist()
            kinds = (Integer() if isinstance(value, Integral) else Real() for value in given)
            variables = Variables(dict(zip(plain_names(point.size), kinds, strict=True)))
        log, command = NoticeLog(), self._ready(variables)
        log.add(command._check_placeholders(variables.declared))
        (outcome,) = command._evaluate([0], point, Launch())
        log.add(outcome.notices)
        if isinstance(outcome, Failure):
            kept = f"\n  folder: {outcome.folder}" if outcome.folder else ""
            raise RuntimeError(outcome.detail + kept)
        if self._layout.residuals:
            return split_residuals(outcome.outputs)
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

    def _on(self, space: "Space", log: NoticeLog | None = None) -> Self:
        """The same, checked and made ready for a run in this space. `log` gets the doubts."""
        variables = space.as_variables() if self._template else None
        declared = variables.declared if variables else dict.fromkeys(space.names, Real())
        notices = [*self._check_placeholders(declared), *self._check_unused(declared)]
        if log:
            log.add(notices)
        return self._ready(variables)

    def _ready(self, variables: Variables | None) -> Self:
        ready = copy.copy(self)
        ready._variables, ready._home = variables, folders.new_home(self._scratch)
        return ready

    def _ignoring(self, files: Collection[Path]) -> Self:
        """The same, but that these files are no part of its template."""
        other = copy.copy(self)
        other._template = self._template and self._template.without(files)
        return other

    def _check_placeholders(self, declared: Mapping[str, Variable]) -> list[Notice]:
        notices = [notice for form in self._forms for notice in form.check(declared)]
        settings = "\n".join((self._env or {}).values())
        notices += unfilled("env", settings, declared, "only files and argv are filled in")
        if self._template:
            return [*notices, *self._template.check(declared)]
        return [*notices, *unfilled("argv", "\n".join(self._argv), declared, "it has no template")]

    def _check_unused(self, names: Collection[str]) -> list[Notice]:
        if self._writes_file or "{x}" in self._argv:
            return []
        used = {placeholder.name for form in self._forms for placeholder in form.placeholders}
        unused = ", ".join(name for name in names if name not in used)
        return [Notice("no placeholder uses these variables", unused)] if unused else []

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
            folder, values = self._cwd, self._by_name(points[0])
            notices: list[Notice] = []
            if self._template:
                folder = source.removesuffix(".txt")
                os.mkdir(folder)
                stack.callback(shutil.rmtree, folder, ignore_errors=True)
                self._template.copy_to(folder, values, notices)
            if self._writes_file:
                stack.callback(remove, source)
                write_file(source, "".join(map(self._line, numbers, points)).encode())
            call = Call(
                self._arguments(points[0], values, files, notices),
                folder,
                for_program(self._env, launch.neighbors, folder),
                self._stdin and os.path.join(folder or "", self._stdin),
                source + ".status",
                self._stream_limits,
            )
            finished = run_program(call, launch.timeout, cleanup)
            if self._reads_file:
                stack.callback(remove, files["output"])
                read_output(files["output"], self._values_limit, finished)
            report = Report(call.argv, finished, folder or "")
            outcomes = report.outcomes(self._layout, len(points), self._fail_on)
            may_be_cut = self._template or (
                self._reads_file and not finished.output.endswith(b"\n")
            )
            if may_be_cut or any(isinstance(outcome, Failure) for outcome in outcomes):
                require_room(source, finished)
            if self._template and folder and folders.is_wanted(self._keep, outcomes[0]):
                kept = folders.move_home(folder, self._home, numbers[0])
                outcomes = [replace(outcomes[0], folder=kept)]
            if finished.was_outlived:
                notices.append(OUTLIVED)
            if notices:
                outcomes[0] = replace(outcomes[0], notices=(*notices, *outcomes[0].notices))
            return call.argv, finished, outcomes

    @property
    def _values_limit(self) -> int:
        return MAX_SEARCHED if self._fail_on or self._layout.searches_output else MAX_OUTPUT

    @functools.cached_property
    def _stream_limits(self) -> tuple[int, int]:
        """Of a stream that is neither read nor searched, only the end is kept."""
        searched = MAX_SEARCHED if self._fail_on else 0
        return searched if self._reads_file else self._values_limit, searched

    @functools.cached_property
    def _plainly_written(self) -> set[str]:
        return {name for form in self._forms for name, spec in form.placeholders if not spec}

    def _by_name(self, x: Floats) -> dict[str, Any]:
        """The values for the placeholders. One that must be rounded stays within its bounds."""
        if not (self._template and self._variables):
            return {}
        values = self._variables.as_dict(x)
        for name in self._plainly_written:
            if isinstance(variable := self._variables.declared.get(name), Real):
                values[name] = fitted(values[name], *bounds_of(variable))
        return values

    def _line(self, number: int, x: Floats) -> str:
        start = [word.replace("{id}", str(number)) for word in self._line_start]
        return " ".join([*start, *map(write_number, x.tolist())]) + "\n"

    def _arguments(
        self, x: Floats, values: Mapping[str, Any], files: dict[str, str], notices: list[Notice]
    ) -> list[str]:
        argv = self._argv[:1]
        for form in self._parsed_arguments:
            if form.pieces == ("{x}",):
                argv += map(write_number, x.tolist())
                continue
            pieces = form.fill(values, notices)  # and a value is not searched again
            pieces[::2] = [FILE_WORD.sub(lambda word: files[word[1]], p) for p in pieces[::2]]
            argv.append("".join(pieces))
        return argv


def _variable_for(value: object) -> Variable:
    if not is_number(value):
        return Choice([value])
    return Integer() if isinstance(value, Integral) else Real()


def _read_fail_on(regex: str | re.Pattern[str] | None) -> re.Pattern[str] | None:
    pattern = None if regex is None else compile_regex(regex, "fail_on")
    if pattern and pattern.search("") and pattern.search("text"):
        raise ValueError(f"fail_on would fail every point, as it matches no text at all: {regex!r}")
    return pattern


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
