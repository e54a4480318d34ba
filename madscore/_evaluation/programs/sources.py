"""Finding a value in a program's report: after a label, or by a regular expression."""

import ast
import os
import re
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from madscore._evaluation.programs.labels import (
    NOT_FINITE,
    QUOTES,
    Sighting,
    line_around,
    normalized,
)

# What shows that a regex has taken only a part of a number.
NUMBER_BEFORE = re.compile(r"(?:\d\.?|(?<![\w-])[-−])\Z")
NUMBER_AFTER = re.compile(r"\.?0*[1-9]|\.?0*[eEdD][-+]?0*[1-9]")


class NoValue(ValueError):
    """Its arguments are the reason, and the line that shows it."""


@dataclass(frozen=True)
class Source:
    file: str | None  # in the evaluation's folder; None for the program's usual output
    pattern: re.Pattern[str] | None  # with no label either, the file holds the value alone
    sought: str  # for messages
    label: str = ""

    def __setstate__(self, state: dict[str, Any]) -> None:
        """An earlier release made a pattern of a label."""
        if "label" not in state and state["sought"].startswith("the label "):
            label = ast.literal_eval(state["sought"].removeprefix("the label "))
            state |= {"pattern": None, "label": normalized(label)}
        vars(self).update(state)

    def __str__(self) -> str:
        """The same for all sources that find the same value."""
        sought = f"the label {self.label!r}" if self.label else self.sought
        if self.pattern and self.pattern.flags != re.MULTILINE | re.UNICODE:
            sought += f" with the flags {self.pattern.flags}"
        return " in ".join(part for part in (sought, self.file) if part)

    def find(self, text: str, sightings: Mapping[str, Sighting]) -> str:
        """The last value, since a solver prints its iterations first."""
        where = self.file or "the output"
        if self.label:
            found = sightings[self.label].found
            word, line = (found.word, found.line) if found else ("", "")
        elif self.pattern:
            word, line = _last_match(self.pattern, text.replace("\r\n", "\n"))
        elif len(words := text.split()) == 1:
            return words[0]
        else:
            raise NoValue(f"{where} has {len(words)} values, not 1", "")
        if len(word.split()) != 1:
            raise NoValue(f"{where} has no value for {self.sought}", line)
        return word


def _last_match(pattern: re.Pattern[str], text: str) -> tuple[str, str]:
    """The word and its line. The word is empty if it is not the program's whole and last one."""
    matches = deque(pattern.finditer(text), maxlen=1)
    if not matches or not (word := matches[0][pattern.groups]):
        return "", ""
    match, (start, end) = matches[0], matches[0].span(pattern.groups)
    before, after = line_around(text, start, end)
    line = (before + word + after).strip()
    if (word[0].isdigit() and NUMBER_BEFORE.search(before)) or (
        word[-1] in "0123456789." and NUMBER_AFTER.match(after)
    ):
        return "", line
    if lead := text[match.start() : start].split():
        # A regex for digits would pass over the same words with Infinity after them.
        alike = r"\s*".join(re.sub(r"\d+", r"\\d+", re.escape(part)) for part in lead)
        if later := re.compile(rf"(?<!\w){alike}[ \t]*(?:{NOT_FINITE})").search(text, match.end()):
            return "", later[0]
    return word.strip().removesuffix(",").strip(QUOTES), line


def read_source(options: Mapping[str, Any], name: str) -> Source | None:
    """From the keys `file`, `label` and `regex`."""
    file, label, regex = (options.get(key) for key in ("file", "label", "regex"))
    file = os.fspath(file) if isinstance(file, os.PathLike) else file
    for key, value in {
        "file": file,
        "label": label,
        "regex": getattr(regex, "pattern", regex),
    }.items():
        if value is not None and not (isinstance(value, str) and value.strip()):
            raise TypeError(f"{name}[{key!r}] must be a string, not {value!r}")
    if file is not None:
        file = inner_path(file, f"{name}['file']")
    if label is not None and regex is not None:
        raise ValueError(f"{name} may have a label or a regex, not both")
    if label is not None:
        if not normalized(label):
            raise ValueError(f"{name}['label'] must have more than = or :, not {label!r}")
        return Source(file, None, f"the label {label!r}", normalized(label))
    if regex is not None:
        pattern = compile_regex(regex, f"{name}['regex']")
        if pattern.groups > 1:
            raise ValueError(
                f"{name}['regex'] may have one group, around the value; write others (?:)"
            )
        return Source(file, pattern, f"the regex {pattern.pattern!r}")
    return None if file is None else Source(file, None, "")


def inner_path(file: str, name: str) -> str:
    path = os.path.normpath(file)
    if os.path.isabs(path) or path.split(os.sep)[0] in (os.pardir, os.curdir) or "\0" in path:
        raise ValueError(f"{name} must be within the evaluation's folder, not {path!r}")
    return path


def compile_regex(regex: Any, name: str) -> re.Pattern[str]:
    if not isinstance(getattr(regex, "pattern", regex), str):
        raise TypeError(f"{name} must be a string, not {regex!r}")
    try:
        return regex if isinstance(regex, re.Pattern) else re.compile(regex, re.MULTILINE)
    except re.error as error:
        raise ValueError(f"{name} is not a regular expression: {error}") from None
