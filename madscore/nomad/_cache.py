"""NOMAD's text cache."""

import os
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from madscore._checks import Floats
from madscore._command.outputs import ROLES, Layout
from madscore._text import write_number
from madscore.nomad._syntax import MAX_DATA_BYTES, Line, read_text, split_lines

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
                if (
                    isinstance(problem := layout.convert(match[3].split()), str)
                    and "NaN" not in problem
                ):
                    raise line.error(f"is wrong: {problem}")
                entries.append(Entry(x, match[3].split()))
            elif status.endswith(("FAILED", "ERROR")):
                entries.append(Entry(x, []))
    return entries


def _meaning(roles: Iterable[str | None]) -> list[str | None]:
    return ["PB" if role == "EB" else role for role in roles]


def write_cache(path: Path, entries: Iterable[Entry], layout: Layout) -> None:
    lines = ["CACHE_HITS 0", f"BB_OUTPUT_TYPE {' '.join(layout.written)}"]
    for entry in entries:
        x, status = " ".join(map(write_number, entry.x.tolist())), "OK" if entry.words else "FAILED"
        outputs = " ".join(["(", *entry.words, ")"])
        lines.append(f"( {x} ) BB_EVAL_{status} {outputs} SURROGATE_EVAL_NOT_STARTED ( )")
    replace_file(path, "\n".join(lines) + "\n")


def replace_file(path: Path, text: str) -> None:
    """Never leaves half a file."""
    target = path.resolve()
    draft = target.with_name(f"{target.name}.{os.getpid()}.part")
    try:
        draft.write_text(text, "utf-8")
        os.replace(draft, target)
    finally:
        draft.unlink(missing_ok=True)
