"""Keeping a choice's text from being taken for commands.

Any file may be read by a shell: it may be sourced, or be a Makefile. So the rule looks at the value
and at how its placeholder stands, and holds for every file and argument.
"""

import enum
import os
import re
import shutil

PLAIN_WORDS = re.compile(r"(?!/)(?!.*\.\.)[\w@%+:,./ -]+")  # and no way out of a folder
SYNTAX = re.compile(r"""[$`"'\\;&|<>()*?\[\n]""")
EXPANSION = re.compile(r"`|\$[({]|[<>]\(")
REDIRECTION = re.compile(r"[^<]*>\s*[A-Za-z_./~]")  # and no tag of XML
NEXT_COMMAND = re.compile(r"[;&|\n][\s({]*([\w./~-]+)(?![\w./~-]|\s*=)")
BUILT_IN = {".", "cd", "eval", "exec", "exit", "export", "source", "trap", "if", "for", "while"}
ASSIGNMENT = re.compile(r"\s*(?:export\s+)?\w+=")

SHELLS = re.compile(r"(?:^|[./ ])(?:ba|da|z|k|t?c|fi)?sh(?: |$)")
SCRIPT_FLAG = re.compile(r"-[a-z]*c")  # as in sh -c


class Risk(enum.IntEnum):
    NONE = 0
    MISREAD = 1  # if a shell reads it, which is for the user to know
    REFUSED = 2


def risk_of(value: str, line_before: str, is_script: bool) -> Risk:
    """For a value within other text. In a declared script, a mere risk is a certainty."""
    if _could_run(value):
        return Risk.REFUSED
    is_quoted = line_before.count('"') % 2 == 1 or line_before.count("'") % 2 == 1
    if is_script:
        is_one_word = bool(PLAIN_WORDS.fullmatch(value)) and (is_quoted or " " not in value)
        return Risk.NONE if is_one_word else Risk.REFUSED
    would_split = " " in value and bool(ASSIGNMENT.fullmatch(line_before))
    return Risk.MISREAD if would_split or SYNTAX.search(value) else Risk.NONE


def _could_run(value: str) -> bool:
    if EXPANSION.search(value) or REDIRECTION.match(value):
        return True
    commands = NEXT_COMMAND.findall(value)
    return any(word in BUILT_IN or word.startswith("./") or shutil.which(word) for word in commands)


def declares_script(path: str, first_line: str) -> bool:
    clue = first_line.strip() if first_line.startswith("#!") else os.path.splitext(path)[1]
    return bool(SHELLS.search(clue))


def scripts_among(argv: list[str]) -> list[str]:
    """The first word after a shell that is no option."""
    shells = [k for k, word in enumerate(argv) if SHELLS.fullmatch(os.path.basename(word))]
    return [word for word in argv[shells[0] + 1 :] if word[:1] != "-"][:1] if shells else []
