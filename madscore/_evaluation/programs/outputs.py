"""Reading f and the constraints from what a program wrote."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import starmap
from types import MappingProxyType
from typing import Any

import numpy as np

from madscore._evaluation.programs.labels import LabelFinder
from madscore._evaluation.programs.residuals import (
    RESIDUAL_OPTIONS,
    Residual,
    digest_of,
    read_residual,
)
from madscore._evaluation.programs.sources import NoValue, Source, read_source
from madscore._problem.constraint import EQUALITY_TOL
from madscore._problem.labels import OutputNames
from madscore._problem.outcomes import NOT_FINITE, Failure, Notice, Reading
from madscore._utils import checks as check
from madscore._utils.checks import Floats
from madscore._utils.text import read_number, write_number
from madscore.kernels.arrays import are_huge
from madscore.kernels.fit import sums_of_squares

MAX_VALUES = 100_001
MAX_NOISE = 10_000  # characters kept of a line that makes no sense
ROLES = {
    "OBJ": "OBJ",
    "EB": "EB",
    "EQPB": "EQPB",
    **dict.fromkeys(["PB", "CSTR", "PEB", "F"], "PB"),
    **dict.fromkeys(["-", "NOTHING", "EXTRA_O", "BBO_UNDEFINED", "CNT_EVAL"], "-"),
    **dict.fromkeys(["STAT_AVG", "STAT_SUM"], "-"),
}
KINDS = ROLES | {"RES": "RES"}  # which NOMAD lacks
OPTIONS = ("kind", "file", "label", "regex", "min", "max", *RESIDUAL_OPTIONS)


class Layout:
    """The meaning of each value that a program writes for a point."""

    # These stand in where an earlier release pickled a layout.
    titles: Sequence[str] = ()  # the user's names, if any
    sources: Mapping[int, Source] = MappingProxyType({})  # of the values that are not in a row
    residuals: Mapping[int, Residual] = MappingProxyType({})

    def __init__(self, outputs: Any) -> None:
        options: list[Mapping[str, Any]] = []
        if isinstance(outputs, Mapping):
            self.titles, options = list(outputs), list(starmap(_read_options, outputs.items()))
            outputs = [entry["kind"] for entry in options]
        elif isinstance(outputs, str):
            outputs = outputs.split()
        elif not isinstance(outputs, list | tuple):
            outputs = ["OBJ"] + ["PB"] * (check.integer(outputs, "outputs", 1, MAX_VALUES) - 1)
        places = [f"outputs[{key!r}]" for key in self.titles or range(len(outputs))]
        for place, name in zip(places, outputs, strict=True):
            check.choice(name.upper() if isinstance(name, str) else name, place, KINDS)
        self.written = [name.upper() for name in outputs]
        self.names = [KINDS[name] for name in self.written]
        if "OBJ" in self.names and "RES" in self.names:
            raise ValueError("outputs must have an OBJ, or RES, but not both")
        if "OBJ" not in self.names and "RES" not in self.names:
            raise ValueError("outputs must have an OBJ")
        self._read_sources(options or [{}] * len(outputs), places)
        # Each of our outputs is sign * value - slack: f, then the constraints.
        self._columns = [(k, 1, 0.0) for k, name in enumerate(self.names) if name == "OBJ"]
        for k, name in enumerate(self.names):
            limits = _limits(name, options[k] if options else {}, places[k])
            self._columns += [(k, sign, slack) for sign, slack in limits]
        self.extreme = [self.names[k] == "EB" for k, _, _ in self._constraints]

    def _read_sources(self, options: list[Mapping[str, Any]], places: list[str]) -> None:
        sources, residuals = {}, {}
        for k, (given, place) in enumerate(zip(options, places, strict=True)):
            source = read_source(given, place)
            if self.names[k] == "RES":
                residuals[k] = read_residual(given, source, place)
            elif keys := [key for key in RESIDUAL_OPTIONS if given.get(key) is not None]:
                raise ValueError(f"{place} may have a {keys[0]} only if its kind is RES")
            if k in residuals and (column := residuals[k].column):
                source = Source(column.file, None, str(replace(column, file=None)))
            if source:
                sources[k] = source
        self.sources, self.residuals = sources, residuals

    @property
    def objectives(self) -> int:
        return self.names.count("OBJ") or 1

    @property
    def _constraints(self) -> list[tuple[int, int, float]]:
        return self._columns[self.names.count("OBJ") :]

    @property
    def meaning(self) -> str:
        """All that decides what a stored value means."""
        limits = [column for column in self._constraints if self.names[column[0]] != "EQPB"]
        is_usual = all(column[1:] == (1, 0.0) for column in limits)
        targets = f" less the targets {self._targets}" if self.residuals else ""
        return " ".join(self.names) + ("" if is_usual else f" within {limits}") + targets

    @property
    def _targets(self) -> str:
        return digest_of(self.residuals.values()) if self.residuals else ""

    @property
    def output_names(self) -> OutputNames:
        count, targets = len(self.names), self._targets
        sources = [str(self.sources.get(k, "")) for k in range(count)]
        if not self.titles:
            ignored = {f"output{k}": k for k, name in enumerate(self.names) if name == "-"}
            return OutputNames(written=ignored, count=count, sources=sources, targets=targets)
        conditions = [
            f"{self.titles[k]} {'<=' if sign > 0 else '>='} {sign * slack + 0.0:g}"
            for k, sign, slack in self._constraints
        ]
        objectives = [self.titles[k] for k, name in enumerate(self.names) if name == "OBJ"]
        written = {title: k for k, title in enumerate(self.titles) if title not in objectives}
        limits = [[sign, slack] for _, sign, slack in self._constraints]
        sizes = [[self.titles[k], residual.size] for k, residual in self.residuals.items()]
        return OutputNames(
            objectives or ["f"], conditions, written, count, sources, limits, sizes, targets
        )

    @cached_property
    def files(self) -> list[str]:
        """Those that outputs are read from."""
        return sorted({source.file for source in self.sources.values() if source.file})

    @cached_property
    def searches_output(self) -> bool:
        return any(source.file is None for source in self.sources.values())

    @cached_property
    def _finders(self) -> dict[str | None, LabelFinder]:
        labels: dict[str | None, list[str]] = {}
        for source in self.sources.values():
            if source.label:
                labels.setdefault(source.file, []).append(source.label)
        return {file: LabelFinder(sought) for file, sought in labels.items()}

    def gather(self, text_of: Callable[[str | None], str]) -> Reading | Failure:
        """One point's outputs, given the text of each file, and of the usual output for None."""
        count = len(self.names) - len(self.sources)
        try:
            words = text_of(None).split() if count else []
            if len(words) != count:
                return Failure(f"the output has {len(words)} values, not {count}")
            seen = {file: finder.search(text_of(file)) for file, finder in self._finders.items()}
            columns = {}
            for k, source in self.sources.items():
                text = text_of(source.file)
                if k in self.residuals and (column := self.residuals[k].column):
                    columns[k] = self.residuals[k].of(column.read(text))
                    words.insert(k, _sum_of_squares(columns[k]))
                else:
                    words.insert(k, source.find(text, seen.get(source.file, {})))
        except NoValue as error:
            return Failure(error.args[0], said=error.args[1])
        except ValueError as error:
            return Failure(str(error))
        sightings = (sighting for by_label in seen.values() for sighting in by_label.values())
        notices = tuple(notice for sighting in sightings for notice in sighting.notices)
        return replace(self.convert(words, columns), notices=notices)

    def split(self, text: str, count: int) -> list[list[str]]:
        """The words of up to `count` points.

        The right number of values may be laid out in any way. Otherwise each point has a line, and
        later lines are ignored, as NOMAD does.
        """
        width = len(self.names)
        rows = [words for line in text.splitlines() if (words := line.split())]
        if len(rows) != count and sum(map(len, rows)) == count * width:
            flat = [word for row in rows for word in row]
            return [flat[k * width : (k + 1) * width] for k in range(count)]
        return rows[:count]

    def read(self, text: str, count: int) -> list[Reading | Failure]:
        """The outputs of `count` points, or for each what is wrong."""
        rows = self.split(text, count)
        if len(rows) < count:
            return [Failure(f"the output has {len(rows)} lines for {count} points")] * count
        outcomes = list(map(self.convert, rows))
        if (extra := self._extra_row(text, rows)) is not None:
            doubt = "the program printed more lines of values than it had points; the first count"
            outcomes[0] = replace(outcomes[0], notices=(Notice(doubt, extra),))
        return outcomes

    def _extra_row(self, text: str, rows: list[list[str]]) -> str | None:
        """A line that was ignored, though it may be the last iteration."""
        used = sum(map(len, rows))
        rest = text.split(maxsplit=used)[used:]
        for line in rest[0].splitlines() if rest else ():
            words = line.split()
            if len(words) == len(self.names) and isinstance(self.convert(words), Reading):
                return line
        return None

    def is_miscounted(self, words: list[str]) -> bool:
        """Ordinary numbers, but too few or too many. Text, NaN or 1e20 may mark a failure."""
        if len(words) in (0, len(self.names)):
            return False
        try:
            values = np.array([read_number(word) for word in words])
        except ValueError:
            return False
        return not (np.isnan(values) | are_huge(values)).any()

    def restore(self, outputs: Floats) -> list[str]:
        """The words that would convert to these outputs."""
        words = ["1" if name == "CNT_EVAL" else "NaN" for name in self.written]
        for value, (k, sign, slack) in zip(outputs.tolist(), self._columns, strict=True):
            words[k] = write_number(sign * (value + slack))
        return words

    def convert(
        self, words: list[str], columns: Mapping[int, Floats] = MappingProxyType({})
    ) -> Reading | Failure:
        """`columns` has the residuals of the outputs that are more than a word."""
        written = " ".join(words)
        if len(words) != len(self.names):
            problem = f"a line of output has {len(words)} values, not {len(self.names)}"
            return Failure(problem, written=written[:MAX_NOISE])
        try:
            values = [sign * read_number(words[k]) - slack for k, sign, slack in self._columns]
            parts = [
                columns[k] if k in columns else residual.of(np.array([read_number(words[k])]))
                for k, residual in self.residuals.items()
            ]
        except ValueError as error:
            return Failure(str(error), written=written[:MAX_NOISE])
        outputs, leading = np.array(values), self.objectives
        if parts:  # as an evaluation gives them
            leading = 1 + sum(map(len, parts))
            outputs = np.concatenate([[leading - 1], *parts, values])
        if not (np.isfinite(outputs[:leading]).all() and (outputs < math.inf).all()):
            return Failure(NOT_FINITE, written=written)
        return Reading(outputs, written)


def _sum_of_squares(residuals: Floats) -> str:
    """It stands for a column among the values that are kept, which would else fill the memory."""
    return repr(float(sums_of_squares(residuals[None])[0]))


def _read_options(title: object, given: Any) -> Mapping[str, Any]:
    if not isinstance(title, str) or not title:
        raise TypeError(f"the names in outputs must be strings, not {title!r}")
    if not isinstance(given, Mapping):
        return {"kind": given}
    for key in given:
        check.choice(key, f"a key of outputs[{title!r}]", OPTIONS)
    if "kind" not in given and any(key in given for key in RESIDUAL_OPTIONS):
        return {"kind": "RES", **given}
    if "kind" in given or "min" in given or "max" in given:
        return {"kind": "PB", **given}
    raise ValueError(f"outputs[{title!r}] needs a 'kind', such as 'OBJ'; or a 'min' or a 'max'")


def _limits(role: str, options: Mapping[str, Any], place: str) -> list[tuple[int, float]]:
    """The sign and the slack of each constraint that this output makes."""
    given = {
        sign: sign * check.number(options[key], f"{place}[{key!r}]", -1e300, 1e300)
        for key, sign in (("min", -1), ("max", 1))
        if options.get(key) is not None
    }
    if given and role not in ("PB", "EB"):
        raise ValueError(f"{place} may have a min or a max only if its kind is PB or EB")
    if len(given) == 2 and sum(given.values()) <= 0:
        raise ValueError(f"{place} must have its min below its max")
    if role == "EQPB":
        return [(-1, EQUALITY_TOL), (1, EQUALITY_TOL)]
    return list(given.items()) or [(1, 0.0)] * (role in ("PB", "EB"))
