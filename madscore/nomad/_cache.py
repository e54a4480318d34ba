"""NOMAD's text cache."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from madscore._evaluation.programs.outputs import ROLES, Layout
from madscore._problem.outcomes import NOT_FINITE, Failure
from madscore._utils.checks import Floats
from madscore._utils.files import replacing
from madscore._utils.text import write_number
from madscore.nomad._syntax import MAX_DATA_BYTES, Line, read_text, split_lines

_BRACKETS = str.maketrans("()", "[]")
_POINT = re.compile(r"\(([^()]*)\)\s*(\w+)\s*\(([^()]*)\)")


@dataclass(frozen=True)
class Entry:
    x: Floats
    words: list[str]  # the outputs as they were written; none if the point failed


def read_cache(path: Path, n: int, layout: Layout) -> list[Entry]:
    entries = []
    for number, text in enumerate(split_lines(read_text(path, MAX_DATA_BYTES)), 1):
        line = Line(f"{path}, line {number}", "the cache", tuple(text.split()))
        first = line.words[0].upper() if line.words else "#"
        if first == "BB_OUTPUT_TYPE":
            if _meaning(ROLES.get(word.upper()) for word in line.words[1:]) != _meaning(
                layout.names
            ):
                raise line.error(
                    f"has the outputs {line.text[15:200]}, not {' '.join(layout.written)}"
                )
        elif first != "CACHE_HITS" and first[0] != "#":
            match = _POINT.match(line.text)
            if not match:
                raise line.error("needs ( point ) BB_EVAL_OK ( outputs ); NOMAD 3's cannot be read")
            x, status = np.array([line.number(word) for word in match[1].split()]), match[2].upper()
            if len(x) != n or not np.isfinite(x).all():
                raise line.error(f"needs {n} finite coordinates, and has ({match[1][:200]})")
            if status.endswith("EVAL_OK"):
                outcome = layout.convert(match[3].split())
                if isinstance(outcome, Failure) and outcome.reason != NOT_FINITE:
                    raise line.error(f"is wrong: {outcome.reason}")
                entries.append(Entry(x, match[3].split()))
            elif status.endswith(("FAILED", "ERROR")):
                entries.append(Entry(x, []))
    return entries


def _meaning(roles: Iterable[str | None]) -> list[str | None]:
    return ["PB" if role == "EB" else role for role in roles]


def merged(cached: list[Entry], new: list[Entry]) -> list[Entry]:
    """A resumed run reports again what its checkpoint holds, which the cache may have too."""
    held = Counter((entry.x.tobytes(), *entry.words) for entry in cached)
    entries = list(cached)
    for entry in new:
        held[key := (entry.x.tobytes(), *entry.words)] -= 1
        if held[key] < 0:
            entries.append(entry)
    return entries


def write_cache(path: Path, entries: Iterable[Entry], layout: Layout) -> None:
    lines = ["CACHE_HITS 0", f"BB_OUTPUT_TYPE {' '.join(layout.written)}"]
    for entry in entries:
        x, status = " ".join(map(write_number, entry.x.tolist())), "OK" if entry.words else "FAILED"
        # The words of an ignored output may be any text, but here a parenthesis would end them.
        outputs = " ".join(["(", *(word.translate(_BRACKETS) for word in entry.words), ")"])
        lines.append(f"( {x} ) BB_EVAL_{status} {outputs} SURROGATE_EVAL_NOT_STARTED ( )")
    with replacing(path) as file:
        file.write("\n".join(lines) + "\n")


def as_known(entries: list[Entry], layout: Layout) -> tuple[Floats, Floats, Floats] | None:
    """The points, the objectives and the constraints."""
    if not entries:
        return None
    failed = np.full(layout.objectives + len(layout.extreme), np.nan)
    outcomes = (layout.convert(entry.words) for entry in entries)
    outputs = np.array([failed if isinstance(one, Failure) else one.outputs for one in outcomes])
    return (
        np.array([entry.x for entry in entries]),
        outputs[:, : layout.objectives],
        outputs[:, layout.objectives :],
    )
