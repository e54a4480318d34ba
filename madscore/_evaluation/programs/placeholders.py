"""Text with places for the variables' values, as in `{{width}}` and `{{width:12.4e}}`."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Real as Number
from typing import Any, NamedTuple

from madscore._problem.encoding import Precision
from madscore._problem.variables import Choice, Variables
from madscore._utils.text import read_number, write_number

PLACEHOLDER = re.compile(r"(\{\{[^{}\r\n]{1,200}\}\})")
FORMAT = re.compile(r"(?:[ 0]?[<>=^])?[-+ ]?#?\d{0,3}(?:\.(\d{1,2}))?([eEfFgGds]?)", re.ASCII)
# Other text in double braces, such as C's {{1, 2}} or awk's {{print $1}}, is the deck's own.
LIKE_A_NAME = re.compile(r"[^\W\d][\w.\- ]*")
PLAIN_WORD = re.compile(r"(?!/)(?!.*\.\.)[\w@%+:,./-]+")  # to a shell; and no way out of a folder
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
    is_script: bool  # a shell will read it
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

    def fill(self, values: Mapping[str, Any]) -> list[str]:
        """The pieces, with the values in their places."""
        pieces = list(self.pieces)
        for k in range(1, len(pieces), 2):
            name, spec = _read(pieces[k])
            if name in values:
                pieces[k] = write_value(values[name], spec)
        return pieces

    def check(self, names: list[str], variables: Variables | None) -> None:
        declared = variables.declared if variables else dict.fromkeys(names)
        for name, spec in self.placeholders:
            where = f"{self.place} has {{{{{name}{':' * bool(spec)}{spec}}}}}"
            if name not in declared:
                if LIKE_A_NAME.fullmatch(name):
                    listed = ", ".join(names[:20]) + ", ..." * (len(names) > 20)
                    raise ValueError(f"{where}, which is not one of the variables: {listed}")
            elif isinstance(choice := declared[name], Choice):
                self._check_values(choice.values, spec, where)
            elif not FORMAT.fullmatch(spec) or spec.endswith("s"):
                raise ValueError(f"{where}; a number's format must be like 12.4e, .3f, .6g or 5d")
            else:
                self._check_values([0.0], spec, where)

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
            if self.is_script and not PLAIN_WORD.fullmatch(text.strip(" ") if spec else text):
                raise ValueError(
                    f"{where}, and a shell could take its value {text!r} for syntax or a path; "
                    "give it as an argument of the script, or in a file that the script reads"
                )
            texts[text] = value


def is_number(value: object) -> bool:
    return isinstance(value, Number) and not isinstance(value, bool)


def write_value(value: Any, spec: str) -> str:
    if not is_number(value):
        return format(str(value), spec)
    if not spec:
        return write_number(value) if type(value) is float else str(value)
    if spec.endswith("d"):
        return format(round(value), spec)
    return format(float(value) if "." in spec else value, spec)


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
