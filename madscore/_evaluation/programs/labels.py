"""Finding what a report says last after each of some labels."""

import enum
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from madscore._problem.outcomes import Notice

CHUNK = 1 << 16  # characters searched at once, from the end of the report
REACH = 200  # characters on either side of a label that decide what it is
QUOTES = "\"'"

NOT_FINITE = (
    r"[-+−]?(?i:nan|inf(?:inity)?)\b|\*{2,}"  # Fortran writes stars if a field is too narrow
)
NUMBER_START = rf"[-+−.]*\d|\*|{NOT_FINITE}"
WORD = re.compile(r"(?:[^\s;,|)\]}]|,(?=\d))*")  # with a decimal comma, so as to refuse it

# What may stand before a label. These read backward from it.
OPERAND = re.compile(r"(?:[/*^+·×]| [/*+] )[\w)\]]")  # Cl/Cd
QUALIFIER = re.compile(r"[.-]\w")  # wing.mass
OTHER_WORD = re.compile(r" \.?\w*[^\W\d](?![\w.=:]| [=:])")  # yield stress, but not mode=fast y

# What may follow it.
SEPARATOR = re.compile(rf"[\"']?(?:[ \t.]*[=:][=>]?[ \t]*|[ \t,;|]+(?=\"?(?:{NUMBER_START})))")
FULL_FIELD = re.compile(rf"(?:[-−]?\d*\.\d[\w+-]*|{NOT_FINITE})(?![\w.]|[ \t]*[=:])")
REST_OF_A_NAME = re.compile(
    r"\w|[-./*^+·×@#][\w(]|[(\[]"  # Cd2, Cd/Cl, Cd(3)
    r"|[)\]][ \t]*[=:]"  # log(Cd) =
    r"|[ \t]+(?:[^\W\d]|/)[\w \t./-]*[=:]"  # Cd wave =
)
LINE_END = re.compile(r"[\r\n]")
NEXT_LINE = re.compile(r"\s*")
TROUBLE = re.compile(
    r"\b(?:not|no|cannot|unable|fail|diverg|error|invalid|undefined|unavailable|overflow|nan|inf)"
    r"(?:s|e|es|ed|ing|ure|ence|inity)?\b",
    re.IGNORECASE,
)

# What may follow a number, and be more of it.
REST_OF_A_NUMBER = re.compile(r"[\u00a0\u2009\u202f]\d{3}(?!\d)| +[eEdD][-+]\d| ?[x×*·] ?10(?!\w)")
MAYBE_THOUSANDS = re.compile(r"[-+−]?\d{1,3} \d{3}(?!\d)")


class Standing(enum.Enum):
    """How a label stands in its line."""

    ALONE = enum.auto()
    AFTER_A_WORD = enum.auto()  # "final mass" is the mass; "yield stress" is not the stress
    QUALIFIED = enum.auto()
    IN_A_SENTENCE = enum.auto()


class Found(NamedTuple):
    standing: Standing
    word: str  # empty if no value follows
    line: str
    is_doubtful: bool = False  # the word may be a part of the value, or something else


@dataclass
class Sighting:
    """What is known of one label, while a report is read from its end."""

    label: str
    last: Found | None = None
    qualified: Found | None = None
    sentence: Found | None = None  # later than `last`
    has_rival: bool = False  # `last` follows a word, and the label also stands alone

    @property
    def is_settled(self) -> bool:
        return self.has_rival or (self.last is not None and self.last.standing is Standing.ALONE)

    def could_learn_from(self, standing: Standing) -> bool:
        return self.last is None or standing is Standing.ALONE

    def add(self, found: Found) -> None:
        if self.last:
            self.has_rival = found.standing is Standing.ALONE and found.word != self.last.word
        elif found.standing is Standing.QUALIFIED:
            self.qualified = self.qualified or found
        elif found.standing is Standing.IN_A_SENTENCE:
            self.sentence = self.sentence or found
        else:
            self.last = found

    @property
    def found(self) -> Found | None:
        return self.last or self.qualified

    @property
    def notices(self) -> list[Notice]:
        if not (found := self.found):
            return []
        doubts = []
        if self.has_rival or not self.last:
            doubts.append(("may be the end of a longer label", found))
        if found.is_doubtful:
            doubts.append(("is followed by more than its value", found))
        if self.sentence:
            doubts.append(("comes last without a value, so an earlier one was read", self.sentence))
        return [
            Notice(f"the label {self.label!r} {doubt}; give more of it, or a regex", place.line)
            for doubt, place in doubts
        ]


def normalized(label: str) -> str:
    return " ".join(label.strip().rstrip("=: ").split())


class LabelFinder:
    """All the labels are sought in one pass. Where two overlap, the longer one has the place."""

    def __init__(self, labels: Iterable[str]) -> None:
        self._labels = set(labels)
        self._overlap = REACH + max(map(len, self._labels))
        tree: dict[str, Any] = {}
        for label in self._labels:
            node = tree
            for character in label:
                node = node.setdefault(character, {})
            node[""] = {}
        self._pattern = re.compile(rf"(?<!\w){_as_regex(tree)}(?:(?![^\W\d])|(?=NaN|Inf))")

    def search(self, text: str) -> dict[str, Sighting]:
        sightings = {label: Sighting(label) for label in self._labels}
        unsettled = dict(sightings)
        for match in self._from_the_end(text):
            sighting = unsettled.get(" ".join(match[0].split()))
            standing = sighting and _standing_at(text, match.start())
            if not (sighting and standing and sighting.could_learn_from(standing)):
                continue
            if found := _look_ahead(text, match.start(), match.end(), standing):
                sighting.add(found)
                if sighting.is_settled:
                    del unsettled[sighting.label]
                if not unsettled:
                    break
        return sightings

    def _from_the_end(self, text: str) -> Iterator[re.Match[str]]:
        for end in range(len(text), 0, -CHUNK):
            start = end - CHUNK
            near = self._pattern.finditer(text, max(start - self._overlap, 0), end + self._overlap)
            yield from reversed([match for match in near if start <= match.start() < end])


def _as_regex(tree: dict[str, Any]) -> str:
    """Labels that begin alike share that part, so a search does not slow as they grow many."""
    shared = ""
    while len(tree) == 1 and "" not in tree:
        ((character, tree),) = tree.items()
        shared += r"[ \t]+" if character == " " else re.escape(character)
    branches = [_as_regex({character: rest}) for character, rest in tree.items() if character]
    if not branches:
        return shared
    return f"{shared}(?:{'|'.join(branches)}){'?' if '' in tree else ''}"


def line_around(text: str, start: int, end: int) -> tuple[str, str]:
    """The line before and after this span, within reach."""
    before = text[max(start - REACH, 0) : start].rpartition("\n")[2].rpartition("\r")[2]
    return before, text[end : end + REACH].partition("\n")[0].partition("\r")[0]


def _standing_at(text: str, start: int) -> Standing | None:
    """By what comes before the label. None if that makes it a part of a formula."""
    backward = text[max(start - REACH, 0) : start][::-1]
    if OPERAND.match(backward):
        return None
    if QUALIFIER.match(backward):
        return Standing.QUALIFIED
    return Standing.AFTER_A_WORD if OTHER_WORD.match(backward) else Standing.ALONE


def _look_ahead(text: str, start: int, end: int, standing: Standing) -> Found | None:
    """None if the label is only the start of another name."""
    before, after = line_around(text, start, end)
    line = (before + text[start:end] + after).strip()
    if separator := SEPARATOR.match(text, end):
        return _read_value(text, separator.end(), standing, line)
    if FULL_FIELD.match(after):
        return _read_value(text, end, standing, line)
    if REST_OF_A_NAME.match(after) or standing is Standing.QUALIFIED:
        return None
    words = after.strip(QUOTES).split()
    if standing is Standing.ALONE and len(words) <= 1:
        return _read_value(text, end + len(after) - len(after.lstrip(" \t,;|")), standing, line)
    if TROUBLE.search(f"{before} {after}"):
        return Found(standing, "", line)
    return Found(Standing.IN_A_SENTENCE, "", line)


def _read_value(text: str, start: int, standing: Standing, line: str) -> Found:
    """The value may be on the next line."""
    first = _end_of(NEXT_LINE, text, start)
    last = _end_of(WORD, text, first)
    if REST_OF_A_NUMBER.match(text, last):
        return Found(standing, "", line)
    is_below = bool(LINE_END.search(text, start, first))
    has_more = bool(line_around(text, first, last)[1].strip(" \t,"))
    is_doubtful = (is_below and has_more) or bool(MAYBE_THOUSANDS.match(text, first))
    return Found(standing, text[first:last].strip(QUOTES), line, is_doubtful)


def _end_of(pattern: re.Pattern[str], text: str, start: int) -> int:
    """These patterns may match nothing. No value is longer than the limit."""
    match = pattern.match(text, start, start + 10 * REACH)
    return match.end() if match else start
