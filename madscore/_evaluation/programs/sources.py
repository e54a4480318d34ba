"""Finding a value in a program's report: after a label, or by a regular expression."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from madscore._utils.text import decode

MAX_FILE = 1 << 28  # bytes
# After a label: whatever follows = or :, and otherwise only what begins like a number. Fortran
# fills a field with stars when its number does not fit.
AFTER_LABEL = r"(?:[ \t.]*[=:]\s*|[ \t,;]+(?=[-+−.]*(?:\d|\*|(?i:nan|inf)\b)))([^\s;)\]}]*)"


@dataclass(frozen=True)
class Source:
    file: str | None  # in the evaluation's folder; None for the program's usual output
    pattern: re.Pattern[str] | None  # None if the file holds the value alone
    sought: str  # for messages

    def find(self, text: str) -> str:
        """The last, since a solver prints its iterations first. Raises a ValueError if none is."""
        where = self.file or "the output"
        if self.pattern is None:
            if len(words := text.split()) != 1:
                raise ValueError(f"{where} has {len(words)} values, not 1")
            return words[0]
        matches = list(self.pattern.finditer(text.replace("\r\n", "\n")))
        word = matches and matches[-1][self.pattern.groups]
        if not word or len(word.split()) != 1:
            raise ValueError(f"{where} has no value for {self.sought}")
        return word.strip().removesuffix(",").strip("\"'")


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
        file = os.path.normpath(file)
        if os.path.isabs(file) or file.split(os.sep)[0] in (os.pardir, os.curdir) or "\0" in file:
            raise ValueError(f"{name}['file'] must be within the evaluation's folder, not {file!r}")
    if label is not None and regex is not None:
        raise ValueError(f"{name} may have a label or a regex, not both")
    if label is not None:
        words = r"[ \t]+".join(map(re.escape, label.strip().rstrip("=: ").split()))
        return Source(
            file, re.compile(rf"(?<!\w){words}[\"']?{AFTER_LABEL}"), f"the label {label!r}"
        )
    if regex is not None:
        return Source(
            file, _compile(regex, name), f"the regex {getattr(regex, 'pattern', regex)!r}"
        )
    return None if file is None else Source(file, None, "")


def _compile(regex: str | re.Pattern[str], name: str) -> re.Pattern[str]:
    try:
        pattern = re.compile(regex, re.MULTILINE) if isinstance(regex, str) else regex
    except re.error as error:
        raise ValueError(f"{name}['regex'] is not a regular expression: {error}") from None
    if pattern.groups > 1:
        raise ValueError(f"{name}['regex'] may have one group, around the value; write others (?:)")
    return pattern


def read_report(folder: str, file: str) -> str:
    """Raises a ValueError if the program is at fault, and an OSError if the machine is."""
    path = os.path.join(folder, file)
    if not os.path.isfile(path):
        raise ValueError(f"the program wrote no file {file}")
    if os.path.getsize(path) > MAX_FILE:
        raise ValueError(f"{file} is larger than {MAX_FILE >> 20} MiB")
    with open(path, "rb") as report:
        return decode(report.read())
