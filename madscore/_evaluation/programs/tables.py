"""Reading a column of numbers from a table that a program has written."""

import csv
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from madscore._utils.checks import Floats
from madscore._utils.text import read_number

COMMENT_MARKS = "#%!"
# The first of these that a line has separates its fields. Otherwise spaces do.
DELIMITERS = ";\t,|"
RULES = set("-=_+|: \t")  # the characters of a line that only underlines a header


@dataclass(frozen=True)
class Column:
    file: str | None  # in the evaluation's folder; None for the program's usual output
    key: int | str | None  # its position or its header; None for all the values in the file

    def __str__(self) -> str:
        sought = "all values" if self.key is None else f"the column {self.key!r}"
        return " in ".join(part for part in (sought, self.file) if part)

    def read(self, text: str) -> Floats:
        """Raises a ValueError that says what is wrong."""
        lines = [line for line in text.splitlines() if line.strip()]
        try:
            if isinstance(self.key, str):
                words = _under_header(lines, self.key)
            elif self.key is None:
                words = [word for line in lines if not _is_comment(line) for word in _words(line)]
            else:
                words = _at_position(lines, self.key)
            if not words:
                raise ValueError("there are no rows of numbers")
            return np.array([read_number(word) for word in words])
        except (ValueError, csv.Error) as error:
            raise ValueError(f"{self}: {error}") from None


def _is_comment(line: str) -> bool:
    return line.lstrip()[0] in COMMENT_MARKS


def _fields(line: str) -> list[str]:
    delimiter = next((mark for mark in DELIMITERS if mark in line.strip()), " ")
    line = line.strip().strip("|") if delimiter in " |" else line
    if '"' in line:
        fields = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        fields = line.split(None if delimiter == " " else delimiter)
    return [field.strip() for field in fields]


def _trimmed(fields: list[str], least: int = 0) -> list[str]:
    """A delimiter may end each line."""
    while len(fields) > least and not fields[-1]:
        fields = fields[:-1]
    return fields


def _words(line: str) -> list[str]:
    return _trimmed(_fields(line))


def _is_number(word: str) -> bool:
    try:
        read_number(word)
    except ValueError:
        return False
    return True


def _at_position(lines: list[str], position: int) -> list[str]:
    """The rows are the lines that begin with a number. Any others are headers or messages."""
    rows = [row for row in map(_words, lines) if row and _is_number(row[0])]
    if len(widths := {len(row) for row in rows}) > 1:
        raise ValueError(f"the rows have from {min(widths)} to {max(widths)} values")
    if rows and not -len(rows[0]) <= position < len(rows[0]):
        raise ValueError(f"the rows have {len(rows[0])} values, which count from 0")
    return [row[position] for row in rows]


def _under_header(lines: list[str], name: str) -> list[str]:
    """A table that begins with the same time or index as the first is a later iteration, and takes
    its place. Any other is a further page."""
    words: list[str] = []
    first_value = None
    for start, line in enumerate(lines):
        header = _words(line.lstrip().lstrip(COMMENT_MARKS)) if name in line else []
        rows = list(_rows_of_table(lines, start + 1, len(header))) if name in header else []
        if not rows:
            continue
        if header.count(name) > 1:
            raise ValueError("two columns have that header")
        if widths := {len(row) for row in rows} - {len(header)}:
            raise ValueError(f"a row has {min(widths)} values, and the header {len(header)}")
        if first_value in (None, rows[0][0]):
            words, first_value = [], rows[0][0]
        words += [row[header.index(name)] for row in rows]
    if not words:
        raise ValueError("no table of numbers has that header")
    return words


def _rows_of_table(lines: list[str], start: int, width: int) -> Iterator[list[str]]:
    """Up to a line of text, but for one of units at the top. A row may begin with text, such as a
    date, if it has all its fields."""
    for k in range(start, len(lines)):
        if _is_comment(lines[k]) or RULES.issuperset(lines[k]):
            continue
        row = _trimmed(_fields(lines[k]), width)
        if any(map(_is_number, row if len(row) == width else row[:1])):
            yield row
        elif k > start or len(row) != width:
            return
