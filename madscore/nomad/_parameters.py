"""The parameters of one run, by keyword."""

import logging
import math
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Self

import numpy as np

from madscore._checks import Floats
from madscore.nomad import _keywords as keywords
from madscore.nomad import _syntax as syntax
from madscore.nomad._syntax import Line

MAX_DIMENSION = 20_000


class Parameters:
    def __init__(self, lines: Iterable[str], source: str, folder: Path) -> None:
        self.source, self.folder = source, folder
        self.ignored: list[str] = []
        self._lines: dict[str, list[Line]] = {}
        for written in syntax.parse_lines(lines, source):
            line = replace(written, keyword=keywords.RENAMED.get(written.keyword, written.keyword))
            if not keywords.is_honored(line):
                self.ignored.append(line.keyword)
            elif not line.text:
                raise line.error("has no value")
            elif line.keyword in self._lines and line.keyword not in keywords.REPEATABLE:
                raise line.error(f"was already given ({self._lines[line.keyword][0].place})")
            else:
                self._lines.setdefault(line.keyword, []).append(line)

    @classmethod
    def read(cls, path: Path) -> Self:
        text = syntax.read_text(path, syntax.MAX_PARAMETER_BYTES)
        return cls(syntax.split_lines(text), str(path), path.parent)

    def warn(self) -> None:
        if self.ignored:
            logging.getLogger("madscore").warning(
                "%s: ignored, since they only tune NOMAD: %s",
                *(self.source, ", ".join(dict.fromkeys(self.ignored))[:2000]),
            )

    def all(self, keyword: str) -> list[Line]:
        return self._lines.get(keyword, [])

    def get(self, keyword: str) -> Line | None:
        return self._lines[keyword][-1] if keyword in self._lines else None

    def require(self, keyword: str) -> Line:
        if keyword not in self._lines:
            raise ValueError(f"{self.source}: {keyword} is missing")
        return self._lines[keyword][-1]

    def boolean(self, keyword: str, default: bool = False) -> bool:
        line = self.get(keyword)
        return line.boolean() if line else default

    def count(self, keyword: str, least: int = 1, most: float = math.inf) -> int | None:
        line = self.get(keyword)
        return line.count(None, least, most) if line else None

    def number(self, keyword: str, least: float = -math.inf) -> float | None:
        line = self.get(keyword)
        if line and line.number() < least:
            raise line.error(f"must be at least {least:g}")
        return None if line is None or math.isnan(line.number()) else line.number()

    def words(self, keyword: str) -> list[str]:
        line = self.get(keyword)
        return line.text.upper().split() if line else []

    def path(self, keyword: str) -> Path | None:
        line = self.get(keyword)
        return self.folder / line.text if line else None

    def vector(self, keyword: str, n: int, ranges: Floats | None = None) -> Floats:
        """NaN where no value is given. With `ranges`, r0.1 is a tenth of a variable's range."""
        values = np.full(n, np.nan)
        for line in self.all(keyword):
            if keyword.endswith("BOUND") and (path := self.data_file(line)):
                values = syntax.read_numbers(path)
                if len(values) != n:
                    raise line.error(f"has {len(values)} values in {path}, and DIMENSION is {n}")
                continue
            where, words = line.entries(n)
            relative = np.array([ranges is not None and word[0] in "rR" for word in words])
            given = np.array(
                [line.number(w[r:]) for w, r in zip(words, relative.tolist(), strict=True)]
            )
            if ranges is not None and relative.any():
                if not (np.isfinite(ranges[where]) | ~relative).all():
                    raise line.error("is relative, and so needs both bounds")
                given = given * np.where(relative, ranges[where], 1)
            values[where] = given
        return values

    def data_file(self, line: Line) -> Path | None:
        """The file that a line names, unless it holds a vector."""
        first = line.words[0]
        if path := syntax.find_file(line.text, self.folder):
            return None if first.replace(".", "").isdigit() and len(line.words) == 1 else path
        is_name = first[:1].isalpha() and first.lower() not in ("inf", "nan")
        if is_name or first.startswith(("/", "./", "../", ".\\")):
            raise line.error(f"names the file {line.text[:200]!r}, which was not found")
        return None
