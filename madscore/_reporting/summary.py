"""A few tables of names and values, for a terminal or a page."""

import html
import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from madscore._problem.labels import Labels
from madscore._problem.variables import lasting_name
from madscore._utils.checks import Floats
from madscore._utils.text import one_line

MAX_ROWS = 40
MAX_CELL = 200  # characters
MAX_ALIGNED = 30  # characters of a name, past which its value is not in line with the others


class Section(NamedTuple):
    title: str
    rows: list[tuple[str, ...]]


def shown(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.10g}"
    return value if isinstance(value, str) else lasting_name(value)


def point_sections(labels: Labels, x: Any, f: float, c: Floats, feasible: bool) -> list[Section]:
    """Of the best point. `x` is an array, or a dict."""
    if not math.isfinite(f):
        return []
    if not isinstance(x, Mapping):
        x = np.asarray(x)
        names = labels.variable_names(len(x))
        x = (
            labels.variables.as_dict(x)
            if labels.variables
            else dict(zip(names, x.tolist(), strict=True))
        )
    rows: list[tuple[str, ...]] = [(labels.outputs.objective, shown(f))]
    rows += [(name, shown(value)) for name, value in x.items()]
    constraints: list[tuple[str, ...]] = [
        (name, shown(value), "violated" * (value > labels.tolerance))
        for name, value in zip(labels.constraint_names(len(c)), c.tolist(), strict=True)
    ]
    title = "Best point" if feasible else "Least infeasible point"
    return [Section(title, rows), Section("Constraints, as c <= 0", constraints)]


def failure_section(failures: Mapping[str, int]) -> Section:
    return Section("Failures", [(f"{count:,}", reason) for reason, count in failures.items()])


def _cells(section: Section) -> list[list[str]]:
    rows = [[one_line(cell, MAX_CELL) for cell in row] for row in section.rows[:MAX_ROWS]]
    return rows + [["...", f"{len(section.rows) - MAX_ROWS} more"]] * (len(section.rows) > MAX_ROWS)


def as_text(sections: Iterable[Section]) -> str:
    lines = []
    for section in sections:
        if rows := _cells(section):
            width = min(max(len(row[0]) for row in rows), MAX_ALIGNED)
            lines.append(one_line(section.title, 10 * MAX_CELL))
            lines += ["  ".join(["", row[0].ljust(width), *row[1:]]).rstrip() for row in rows]
    return "\n".join(lines)


def as_html(sections: Iterable[Section]) -> str:
    parts = []
    for section in sections:
        if rows := _cells(section):
            title = html.escape(one_line(section.title, 10 * MAX_CELL))
            parts.append(f'<table><caption style="text-align: left"><b>{title}</b></caption>')
            for row in rows:
                cells = (f'<td style="text-align: left">{html.escape(cell)}</td>' for cell in row)
                parts.append(f"<tr>{''.join(cells)}</tr>")
            parts.append("</table>")
    return "\n".join(parts)
