"""BB_EXE, its template, and its outputs."""

import os
import re
import shutil
from pathlib import Path
from typing import Any

from madscore._evaluation.programs.command import Command
from madscore._evaluation.programs.outputs import ROLES, Layout
from madscore._methods.cliffs import Cliffs
from madscore.nomad._parameters import Parameters
from madscore.nomad._syntax import Line, find_file

MAX_WORDS = 200
REVEALING = "-R"  # ends the type of an output that may jump
SHELL_SYNTAX = re.compile(r"[<>|;&`$*]|^~")  # NOMAD hands its command to a shell


def read_outputs(parameters: Parameters) -> list[str] | dict[str, Any]:
    """As `Command` takes them."""
    line = parameters.get("BB_OUTPUT_TYPE")
    if named := parameters.all("BB_OUTPUT"):
        if line:
            raise line.error("cannot stand beside BB_OUTPUT, which takes its place")
        return _read_named_outputs(named)
    if line is None:
        return ["OBJ"]
    names = [token.upper().removesuffix(REVEALING) for token in line.tokens if token not in "()"]
    for name in names:
        if name not in ROLES:
            raise line.error(f"takes {', '.join(ROLES)}; not {name[:20]!r}")
    if "OBJ" not in names:
        raise line.error("has no OBJ")
    return names


def read_cliffs(parameters: Parameters, layout: Layout) -> Cliffs | None:
    if not parameters.boolean("DISCO_MADS_OPTIMIZATION"):
        return None
    line, failures = parameters.get("BB_OUTPUT_TYPE"), parameters.boolean("DISCO_MADS_HID_CONST")
    types = [token.upper() for token in line.tokens if token not in "()"] if line else []
    marked = {k for k, name in enumerate(types) if name.endswith(REVEALING)}
    options: dict[str, Any] = {"failures": failures}

    def size(name: str) -> float:
        return parameters.number(f"DISCO_MADS_{name}", 1e-150) or 1.0

    if outputs := [j for j, column in enumerate(layout._columns) if column[0] in marked]:
        options |= {
            "outputs": outputs,
            "limit_rate": size("LIMIT_RATE"),
            "detection_radius": size("DETECTION_RADIUS"),
        }
    elif not failures:
        raise parameters.require("DISCO_MADS_OPTIMIZATION").error(
            "needs an output type that ends in -R, or DISCO_MADS_HID_CONST"
        )
    return Cliffs(size("EXCLUSION_RADIUS"), **options)


def _read_named_outputs(lines: list[Line]) -> dict[str, Any]:
    outputs: dict[str, Any] = {}
    for line in lines:
        if len(line.words) % 2 or line.words[0] in outputs:
            raise line.error("takes a new name, a type, and pairs such as FILE out.txt or MAX 250")
        name, kind, *rest = line.words
        outputs[name] = {"kind": kind}
        for key, word in zip(map(str.lower, rest[::2]), rest[1::2], strict=True):
            outputs[name][key] = line.number(word) if key in ("min", "max") else word
    try:
        layout = Layout(outputs)
    except (TypeError, ValueError) as error:
        raise lines[0].error(f"is wrong: {error}") from None
    if layout.residuals:
        raise lines[0].error("cannot have the type RES, which needs madscore.Command in Python")
    return outputs


def read_program(parameters: Parameters, keyword: str, outputs: Any, seed: int) -> Command:
    line, scratch = parameters.require(keyword), parameters.get("TMP_DIR")
    if scratch and not os.path.isdir(scratch.text):
        raise scratch.error(f"names the folder {scratch.text[:200]!r}, which was not found")
    options: dict[str, Any] = {
        "block_size": parameters.count("BB_MAX_BLOCK_SIZE", 1, 10**6) or 1,
        "read_from": "stdout" if parameters.boolean("BB_REDIRECTION", True) else "file",
        "scratch": scratch and scratch.text,
    }
    if template := parameters.path("BB_TEMPLATE"):
        options["template"] = template
    if keep := parameters.get("BB_KEEP"):
        options["keep"] = keep.single().lower()
    argv = _argv(line, parameters, template)
    try:
        command = Command(argv, outputs, **options)
    except (OSError, TypeError, ValueError) as error:
        raise line.error(f"cannot be run: {error}") from None
    if command._writes_file:  # or the two keywords have no effect, and a warning says so
        starts = {"BB_INPUT_INCLUDE_SEED": str(seed), "BB_INPUT_INCLUDE_TAG": "{id}"}
        command._line_start = [word for key, word in starts.items() if parameters.boolean(key)]
    return command


def _argv(line: Line, parameters: Parameters, template: Path | None) -> list[str]:
    """A word is a file, unless it starts with $. The longest run of words that names one is one."""
    words = line.text.split()
    argv: list[str] = []
    if len(words) > MAX_WORDS:
        raise line.error(f"has more than {MAX_WORDS} words")
    while words:
        length, word = 1, words[0].removeprefix("$")
        for count in range(len(words), 0, -1):
            name = " ".join(words[:count]).removeprefix("$").strip("\"'")
            path = (template and find_file(name, template)) or find_file(name, parameters.folder)
            if path and (count > 1 or words[0][0] != "$"):
                length, word = count, os.path.abspath(path)
                break
        else:
            if SHELL_SYNTAX.search(word):
                raise line.error(
                    f"cannot be run: {word[:40]!r} needs a shell, and none is used; put the "
                    "command in a script"
                )
            if not argv and words[0][0] != "$" and not shutil.which(word):
                word = os.path.abspath(parameters.folder / line.text)
        argv.append(word)
        del words[:length]
    return argv
