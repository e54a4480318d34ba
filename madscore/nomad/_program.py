"""BB_EXE and BB_OUTPUT_TYPE."""

import os
import re
import shutil
from typing import Any

from madscore._evaluation.programs.command import Command
from madscore._evaluation.programs.outputs import ROLES, Layout
from madscore.nomad._parameters import Parameters
from madscore.nomad._syntax import Line, find_file

MAX_WORDS = 200
SHELL_SYNTAX = re.compile(r"[<>|;&`$*]|^~")  # NOMAD hands its command to a shell


def read_outputs(parameters: Parameters) -> list[str]:
    line = parameters.get("BB_OUTPUT_TYPE")
    if line is None:
        return ["OBJ"]
    names = [token.upper() for token in line.tokens if token not in "()"]
    for name in names:
        if name.endswith("-R"):
            raise line.error(f"{name[:20]} is for DiscoMads, which madscore does not support")
        if name not in ROLES:
            raise line.error(f"takes {', '.join(ROLES)}; not {name[:20]!r}")
    if names.count("OBJ") > 1:
        raise line.error("has several objectives, which madscore does not support")
    if "OBJ" not in names:
        raise line.error("has no OBJ")
    return names


def read_program(parameters: Parameters, keyword: str, layout: Layout) -> Command:
    line, scratch = parameters.require(keyword), parameters.get("TMP_DIR")
    if scratch and not os.path.isdir(scratch.text):
        raise scratch.error(f"names the folder {scratch.text[:200]!r}, which was not found")
    options: dict[str, Any] = {
        "block_size": parameters.count("BB_MAX_BLOCK_SIZE", 1, 10**6) or 1,
        "read_from": "stdout" if parameters.boolean("BB_REDIRECTION", True) else "file",
        "scratch": scratch and scratch.text,
    }
    argv = _argv(line, parameters)
    try:
        return Command(argv, layout.written, **options)
    except (OSError, TypeError, ValueError) as error:
        raise line.error(f"cannot be run: {error}") from None


def _argv(line: Line, parameters: Parameters) -> list[str]:
    """A word is a file, unless it starts with $. The longest run of words that names one is one."""
    words = line.text.split()
    argv: list[str] = []
    if len(words) > MAX_WORDS:
        raise line.error(f"has more than {MAX_WORDS} words")
    while words:
        length, word = 1, words[0].removeprefix("$")
        for count in range(len(words), 0, -1):
            name = " ".join(words[:count]).removeprefix("$").strip("\"'")
            if (count > 1 or words[0][0] != "$") and (path := find_file(name, parameters.folder)):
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
