"""Text with places for the variables' values, as in `{{width}}` and `{{width:12.4e}}`."""

import decimal
import math
import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from madscore._evaluation.programs.shell import Risk, risk_of
from madscore._problem.encoding import Precision
from madscore._problem.outcomes import Notice
from madscore._problem.variables import Choice, Variable, is_number
from madscore._utils.text import read_number

PLACEHOLDER = re.compile(r"(\{\{[^{}\r\n]{1,200}\}\})")
FORMAT = re.compile(r"(?:[ 0]?[<>=^])?[-+ ]?#?\d{0,3}(?:\.(\d{1,2}))?([eEfFgGds]?)", re.ASCII)
WIDTH = re.compile(r"(?:.?[<>=^])?[-+ ]?#?(\d*)")
BRACES = re.compile(r"\{\{[^{}\r\n]{1,200}\}{0,2}")  # closed or not
# Other text in double braces, such as C's {{1, 2}} or awk's {{print $1}}, is the deck's own.
LIKE_A_NAME = re.compile(r"[^\W\d][\w.\- ]*")
FIELD = 20  # characters of a number that CalculiX and Abaqus read; they drop the rest
USUAL_PRECISION = 6  # of a format that states none


class Placeholder(NamedTuple):
    name: str
    format: str


def _read(piece: str) -> Placeholder:
    name, colon, spec = piece[2:-2].rpartition(":")
    return Placeholder(name.strip(), spec.rstrip()) if colon else Placeholder(spec.strip(), "")


@dataclass(frozen=True)
class Form:
    pieces: tuple[str, ...]  # the odd ones are in double braces
    place: str  # for messages
    is_script: bool  # it is declared to be for a shell
    encoding: str = "utf-8"

    @classmethod
    def of(cls, text: str, place: str, is_script: bool, encoding: str = "utf-8") -> "Form":
        return cls(tuple(PLACEHOLDER.split(text)), place, is_script, encoding)

    @property
    def placeholders(self) -> list[Placeholder]:
        return [_read(piece) for piece in dict.fromkeys(self.pieces[1::2])]

    @property
    def has_names(self) -> bool:
        return any(LIKE_A_NAME.match(placeholder.name) for placeholder in self.placeholders)

    def fill(self, values: Mapping[str, Any], notices: list[Notice]) -> list[str]:
        """The pieces, with the values in their places. `notices` gains what may be misread."""
        pieces = list(self.pieces)
        for k in range(1, len(pieces), 2):
            name, spec = _read(pieces[k])
            if name in values:
                pieces[k] = text = write_value(values[name], spec)
                if spec and len(text) > (_width_of(spec) or len(text)):
                    doubt = f"{self.place} has {self.pieces[k]}, which is too narrow for a value"
                    notices.append(Notice(f"{doubt}, so the rest of its line has moved", text))
        return pieces

    def check(self, declared: Mapping[str, Variable]) -> list[Notice]:
        """Raises a ValueError for what is wrong, and returns what may be."""
        for name, spec in self.placeholders:
            where = f"{self.place} has {{{{{name}{':' if spec else ''}{spec}}}}}"
            if name not in declared:
                if LIKE_A_NAME.fullmatch(name):
                    listed = ", ".join(list(declared)[:20]) + ", ..." * (len(declared) > 20)
                    raise ValueError(f"{where}, which is not one of the variables: {listed}")
            elif isinstance(choice := declared[name], Choice):
                self._check_values(choice.values, spec, where)
            elif not FORMAT.fullmatch(spec) or spec.endswith("s"):
                raise ValueError(f"{where}; a number's format must be like 12.4e, .3f, .6g or 5d")
            else:
                self._check_values([0.0], spec, where)
        left = "\n".join(
            piece
            for k, piece in enumerate(self.pieces)
            if k % 2 == 0 or _read(piece).name not in declared
        )
        why = "only a name and a format in double braces are filled in"
        return [*self._check_text(declared), *unfilled(self.place, left, declared, why)]

    def _check_values(self, values: Iterable[Any], spec: str, where: str) -> None:
        texts: dict[str, Any] = {}
        for value in values:
            try:
                text = write_value(value, spec)
                text.encode(self.encoding)
            except (TypeError, ValueError) as error:
                raise ValueError(f"{where}, which cannot write {value!r}: {error}") from None
            if text in texts:
                raise ValueError(f"{where}, which writes {texts[text]!r} and {value!r} alike")
            if spec and is_number(value) and read_number(text.strip()) != float(value):
                raise ValueError(f"{where}, which would round {value!r} to {text.strip()}")
            texts[text] = value

    def _check_text(self, declared: Mapping[str, Variable]) -> Iterator[Notice]:
        """A value that is a whole argument or a whole file is data, whatever it holds."""
        if len(self.pieces) == 3 and not (self.is_script or "".join(self.pieces[::2]).strip()):
            return
        line = ""
        for text_before, piece in zip(self.pieces[::2], self.pieces[1::2], strict=False):
            line = (line + text_before).rpartition("\n")[2]
            name, spec = _read(piece)
            choice = declared.get(name)
            for value in choice.values if isinstance(choice, Choice) else ():
                text = write_value(value, spec).strip(" " if spec else "")
                if risk := risk_of(text, line, self.is_script):
                    doubt = f"{self.place} has {piece}, and a shell could take its value"
                    if risk is Risk.REFUSED:
                        raise ValueError(
                            f"{doubt} {text!r} for syntax or a path; give it as a whole argument, "
                            "or alone in a file that the program reads"
                        )
                    yield Notice(f"{doubt} for syntax, if one reads it", repr(text))
            line += name


def unfilled(place: str, text: str, names: Collection[str], why: str) -> Iterator[Notice]:
    """For the double braces in this text that name a variable."""
    for braces in dict.fromkeys(BRACES.findall(text)):
        if any(word in names for word in re.findall(r"\w+", braces)):
            yield Notice(f"{place} has {braces}, which stays as it is, since {why}")


def _width_of(spec: str) -> int:
    """0 if it states none."""
    match = WIDTH.match(spec)
    return int(match[1] or 0) if match else 0


def write_value(value: Any, spec: str) -> str:
    if not is_number(value):
        return format(str(value), spec)
    if not spec:
        return _with_a_point(fitted(value)) if isinstance(value, float) else str(value)
    if spec.endswith("d"):
        return format(round(value), spec)
    return format(float(value) if "." in spec else value, spec)


def _with_a_point(value: float) -> str:
    """Without one, Fortran takes the last digits of a field for decimals."""
    text = repr(float(value))
    return text if "." in text else text.replace("e", ".0e")


def fitted(value: float, lower: float = -math.inf, upper: float = math.inf) -> float:
    """The nearest number that fits a field; within the bounds, if they hold one."""
    text = repr(float(value))
    if len(text) <= FIELD:
        return value
    exact = decimal.Decimal(text)
    digits = len(exact.as_tuple().digits) - (len(text) - FIELD)
    ways = decimal.ROUND_HALF_EVEN, decimal.ROUND_FLOOR, decimal.ROUND_CEILING
    near = [float(decimal.Context(digits, way).plus(exact)) for way in ways]
    return next((x for x in near if lower <= x <= upper and math.isfinite(x)), near[0])


def precisions(forms: Iterable[Form]) -> dict[str, Precision]:
    """Of each variable that a format rounds: the coarsest, which the others then write exactly."""
    found: dict[str, Precision] = {}
    for name, spec in (placeholder for form in forms for placeholder in form.placeholders):
        if not (match := FORMAT.fullmatch(spec)) or match[2] == "s" or not any(match.groups()):
            continue
        kind, stated = match[2].lower(), int(match[1] or USUAL_PRECISION)
        old = found.get(name, Precision())
        if kind in ("f", "d"):
            decimals = stated if kind == "f" else 0
            least = decimals if old.decimals is None else min(old.decimals, decimals)
            found[name] = old._replace(decimals=least)
        else:
            digits = stated + 1 if kind == "e" else max(stated, 1)
            found[name] = old._replace(digits=min(old.digits or digits, digits))
    return found
