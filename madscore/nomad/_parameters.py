"""The parameters of one run, by keyword."""

import logging
import math
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import NDArray

from madscore._utils.checks import Floats
from madscore._utils.text import printable
from madscore.nomad import _keywords as keywords
from madscore.nomad import _syntax as syntax
from madscore.nomad._syntax import Line

MAX_DIMENSION = 20_000
MAX_WARNINGS = 10


class Parameters:
    def __init__(
        self, lines: Iterable[str], source: str, folder: Path, last_wins: bool = False
    ) -> None:
        """In a file, a keyword given twice is an error; PyNomad takes the last."""
        self.source, self.folder = source, folder
        self.ignored: list[str] = []
        self.warnings: list[str] = []
        self._lines: dict[str, list[Line]] = {}
        self._used: set[str] = set()
        for written in syntax.parse_lines(lines, source):
            line = replace(written, keyword=keywords.RENAMED.get(written.keyword, written.keyword))
            is_single = line.keyword not in keywords.REPEATABLE
            if not keywords.is_honored(line):
                self.ignored.append(line.keyword)
            elif not line.text:
                raise line.error("has no value")
            elif is_single and line.keyword in self._lines and not last_wins:
                raise line.error(f"was already given ({self._lines[line.keyword][0].place})")
            else:
                self._lines.setdefault(line.keyword, []).append(line)

    @classmethod
    def read(cls, path: Path) -> Self:
        text = syntax.read_text(path, syntax.MAX_PARAMETER_BYTES)
        return cls(syntax.split_lines(text), str(path), path.parent)

    @classmethod
    def of_script(cls, params: Iterable[str | bytes]) -> Self:
        lines = [line.decode() if isinstance(line, bytes) else line for line in params]
        return cls(lines, "params", Path(), last_wins=True)

    def warn(self) -> None:
        """Call this once the run is set up: a keyword that nothing has read has no effect."""
        unused = [keyword for keyword in self._lines if keyword not in self._used]
        warnings = list(dict.fromkeys(self.warnings))[:MAX_WARNINGS]
        for names, why in [(self.ignored, "only tune NOMAD"), (unused, "do not apply to this run")]:
            if names:
                listed = ", ".join(dict.fromkeys(names))[:2000]
                warnings.append(f"{self.source}: ignored, since they {why}: {listed}")
        for warning in warnings:
            logging.getLogger("madscore").warning(printable(warning))

    def all(self, keyword: str) -> list[Line]:
        self._used.add(keyword)
        return self._lines.get(keyword, [])

    def get(self, keyword: str) -> Line | None:
        lines = self.all(keyword)
        return lines[-1] if lines else None

    def require(self, keyword: str) -> Line:
        if not self.all(keyword):
            raise ValueError(f"{self.source}: {keyword} is missing")
        return self.all(keyword)[-1]

    def limit(self, keyword: str, least: int = 1) -> int | None:
        """A count, or None for no limit, which NOMAD 3 writes as -1."""
        return None if self.number(keyword) == -1 else self.count(keyword, least)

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
                values, *others = syntax.read_vectors(path, n, most=2)
                if others:
                    raise line.error(f"has more than one vector in {path}")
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

    def marked(self, keyword: str, n: int) -> NDArray[np.bool_]:
        """Which variables the lines list, by indices and ranges."""
        marks = np.zeros(n, bool)
        for line in self.all(keyword):
            for token in line.tokens:
                if token not in "()":
                    marks[line.span(token, n)] = True
        return marks

    def data_file(self, line: Line) -> Path | None:
        """The file that a line names, unless it holds a vector."""
        first = line.words[0]
        if path := syntax.find_file(line.text, self.folder):
            return None if first.replace(".", "").isdigit() and len(line.words) == 1 else path
        is_name = first[:1].isalpha() and first.lower() not in ("inf", "nan")
        if is_name or first.startswith(("/", "./", "../", ".\\")):
            raise line.error(f"names the file {line.text[:200]!r}, which was not found")
        return None
