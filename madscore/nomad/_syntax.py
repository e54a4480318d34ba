"""The lines, words and vectors of NOMAD's parameter files."""

import math
import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from madscore._utils.checks import Floats
from madscore._utils.text import decode, read_number

MAX_PARAMETER_BYTES = 1 << 22
MAX_DATA_BYTES = 1 << 28
MAX_LINES = 50_000

_CURLY = str.maketrans("“”‘’", "\"\"''")
_BRACKETS = str.maketrans("[]", "()")
_WORD = re.compile(r"""\s*(?:"([^"]*)"|'([^']*)'|(#.*)|(\S+))""")
_RANGE = re.compile(r"([0-9]{1,18})(?:-([0-9]{1,18}))?")
_BOOLEANS = dict.fromkeys(["Y", "YES", "TRUE", "1"], True) | dict.fromkeys(
    ["N", "NO", "FALSE", "0"], False
)


def read_text(path: Path, limit: int) -> str:
    with open(path, "rb") as file:
        data = file.read(limit + 1) if os.fstat(file.fileno()).st_size <= limit else None
    if data is None or len(data) > limit:
        raise ValueError(f"{path} is larger than {limit >> 20} MiB")
    return decode(data)


def split_lines(text: str) -> list[str]:
    return re.split(r"\r\n?|\n", text.rstrip("\x1a"))


@dataclass(frozen=True)
class Line:
    place: str  # the file and the line, for messages
    keyword: str
    words: tuple[str, ...]

    def error(self, problem: str) -> ValueError:
        return ValueError(f"{self.place}: {self.keyword[:60]} {problem}")

    @property
    def tokens(self) -> list[str]:
        """The words, with each parenthesis by itself. NOMAD 3 also takes brackets for them."""
        return re.findall(r"[()]|[^\s()]+", self.text.translate(_BRACKETS))

    @property
    def text(self) -> str:
        return " ".join(self.words)

    def single(self) -> str:
        words = self.tokens[1:-1] if self.tokens[::2] == ["(", ")"] else self.words
        if len(words) != 1:
            raise self.error(f"takes one value, not {len(words)}")
        return words[0]

    def boolean(self) -> bool:
        if self.single().upper() not in _BOOLEANS:
            raise self.error(f"must be yes or no, not {self.text[:40]!r}")
        return _BOOLEANS[self.single().upper()]

    def number(self, word: str | None = None) -> float:
        """NaN stands for no value."""
        word = self.single() if word is None else word
        try:
            return math.nan if word == "-" else read_number(word)
        except ValueError as error:
            raise self.error(f"has a wrong value: {error}") from None

    def count(self, word: str | None = None, least: int = 0, most: float = math.inf) -> int | None:
        """None for INF."""
        word = self.single() if word is None else word
        value = self.number(word)
        if re.fullmatch(r"[0-9]{1,3}\.[0-9]{3}", word):
            raise self.error(f"is ambiguous: write {word} without the point")
        if not (least <= value <= most and (value.is_integer() or value == math.inf)):
            span = f"{least} or more" if most == math.inf else f"from {least} to {most}"
            raise self.error(f"must be a whole number, {span}, not {word[:40]}")
        return None if value == math.inf else int(value)

    def span(self, word: str, n: int) -> slice:
        """The variables that `*`, `i` or `i-j` stand for."""
        if word == "*":
            return slice(0, n)
        match = _RANGE.fullmatch(word)
        if not match:
            self.number(word)
        if not match or not int(match[1]) <= int(match[2] or match[1]) < n:
            raise self.error(f"needs *, an index or a range within 0-{n - 1}, not {word[:40]!r}")
        return slice(int(match[1]), int(match[2] or match[1]) + 1)

    def entries(self, n: int, tokens: list[str] | None = None) -> tuple[slice, list[str]]:
        """Some variables, and a word for each or one for all."""
        tokens = self.tokens if tokens is None else tokens
        if len(tokens) == 2 and "(" not in tokens:
            return self.span(tokens[0], n), tokens[1:]
        if tokens[:1] == ["("]:
            if tokens[-1] != ")":
                raise self.error("lacks a closing parenthesis at the end")
            tokens = tokens[1:-1]
        elif len(tokens) == 1:
            return slice(0, n), tokens
        if len(tokens) != n:
            for token in tokens:
                if "," in token:
                    self.number(token)
            raise self.error(f"has {len(tokens)} values, and DIMENSION is {n}")
        return slice(0, n), tokens


def parse_lines(lines: Iterable[str], source: str) -> Iterator[Line]:
    for number, text in enumerate(lines, 1):
        if number > MAX_LINES:
            raise ValueError(f"{source} has more than {MAX_LINES} lines")
        place, text = f"{source}, line {number}", text.translate(_CURLY).strip().lstrip("\ufeff")
        if "\0" in text:
            raise ValueError(f"{place}: this is not a text file")
        words = []
        for double, single, comment, plain in (m.groups() for m in _WORD.finditer(text)):
            if plain and plain[0] in "\"'" and text[0] != "%":
                raise ValueError(f"{place}: a quote is not closed")
            if comment is None:
                words.append(plain or double or single or "")
        if words and not words[0].startswith("%"):
            keyword = re.split(r"[(\[]", words[0])[0]
            attached = words[0][len(keyword) :]  # a vector with no space before it
            values = [attached, *words[1:]] if attached else words[1:]
            yield Line(place, keyword.upper(), tuple(values))


def find_file(name: str, folder: Path) -> Path | None:
    """Beside the parameter file, or else in the working directory."""
    for spelling in (name, name.replace("\\", "/")):
        for path in (folder / spelling, Path(spelling)):
            if os.path.isfile(path):
                return path
    return None


def read_vectors(path: Path, n: int, most: int) -> Floats:
    """The numbers of a file, a row for every n. A vector may take several lines, but no line may
    reach into the next one: that is a file for another DIMENSION. Reading stops after `most`."""
    values: list[float] = []
    for number, text in enumerate(split_lines(read_text(path, MAX_PARAMETER_BYTES * 4)), 1):
        line = Line(f"{path}, line {number}", "this file", tuple(text.partition("#")[0].split()))
        row = [line.number(token) for token in line.tokens if token not in "()"]
        if len(values) % n + len(row) > n:
            raise line.error(f"has a row of {len(row)} values, and DIMENSION is {n}")
        values += row
        if len(values) >= most * n:
            break
    if not values or len(values) % n:
        raise ValueError(f"{path} has {len(values)} values, and DIMENSION is {n}")
    return np.reshape(values, (-1, n))
