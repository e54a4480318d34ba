"""A few tables of names and values, for a terminal or a page."""

import html
import itertools
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from madscore._methods.answers import Answer
from madscore._problem.labels import Labels
from madscore._problem.variables import lasting_name
from madscore._utils.checks import Floats
from madscore._utils.text import one_line

MAX_ROWS = 40
FRONT_ROWS, FRONT_VARIABLES = 11, 6
LOST_DIGITS = 1e9  # a limit so many times a value has rounded that value's digits away
MAX_CELL = 200  # characters
MAX_ALIGNED = 30  # characters of a name, past which its value is not in line with the others


class Section(NamedTuple):
    title: str
    rows: list[tuple[str, ...]]


def shown(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.10g}"
    return value if isinstance(value, str) else lasting_name(value)


def answer_sections(labels: Labels, answer: Answer) -> list[Section]:
    """Its x may also be a dict, as in a result."""
    if not (np.size(answer.f) and np.isfinite(answer.f).all()):
        return []
    return (
        [_front_section(labels, answer)]
        if labels.objectives > 1
        else _point_sections(labels, answer)
    )


def _by_name(labels: Labels, x: Any) -> Mapping[str, Any]:
    if isinstance(x, Mapping):
        return x
    if labels.variables:
        return labels.variables.as_dict(np.asarray(x))
    return dict(zip(labels.variable_names(len(x)), np.asarray(x).tolist(), strict=True))


def _point_sections(labels: Labels, answer: Answer) -> list[Section]:
    numbers, limits = [answer.f, *answer.c.tolist()], labels.outputs.limits
    for j, (sign, slack) in enumerate(limits[: len(answer.c)], 1):  # as the program gave them
        numbers[j] = sign * (numbers[j] + slack) + 0.0
    values = list(map(shown, numbers))
    if answer.errors is not None:
        pairs = zip(numbers, answer.errors.tolist(), strict=True)
        values = [f"{value:.6g} +- {error:.2g}" for value, error in pairs]
    for j, (_, slack) in enumerate(limits[: len(answer.c)], 1):
        if abs(slack) > LOST_DIGITS * max(abs(numbers[j]), 1):
            values[j] = "far from its limit"
    rows: list[tuple[str, ...]] = [(labels.objective_names[0], values[0])]
    rows += [(name, shown(value)) for name, value in _by_name(labels, answer.x).items()]
    constraints: list[tuple[str, ...]] = [
        (name, values[1 + j], "violated" if answer.c[j] > labels.tolerance else "")
        for j, name in enumerate(labels.constraint_names(len(answer.c)))
    ]
    title = "Best point" if answer.feasible else "Least infeasible point"
    kind = "Constraints" if len(limits) >= len(answer.c) else "Constraints, as c <= 0"
    if limits and len(limits) < len(answer.c):
        kind = "Constraints; those without a limit as c <= 0"
    return [Section(title, rows), Section(kind, constraints)]


def _front_section(labels: Labels, answer: Answer) -> Section:
    """Some of its points, evenly by the first objective."""
    count = len(answer.f)
    chosen = np.unique(np.linspace(0, count - 1, FRONT_ROWS).round().astype(int)).tolist()
    points = [list(_by_name(labels, answer.x[k]).items())[:FRONT_VARIABLES] for k in chosen]
    rows = [(*labels.objective_names, *(name for name, _ in points[0]))]
    for k, point in zip(chosen, points, strict=True):
        values = [*answer.f[k].tolist(), *(value for _, value in point)]
        rows.append(tuple(f"{v:.6g}" if isinstance(v, float) else shown(v) for v in values))
    some = f", {len(chosen)} of its {count:,} points" * (len(chosen) < count)
    return Section(f"Front{some}" if answer.feasible else "Least infeasible point", rows)


def residual_section(labels: Labels, residuals: Floats | None) -> Section:
    if residuals is None:
        return Section("", [])
    rows: list[tuple[str, ...]] = [("", "count", "root mean square", "largest", "at")]
    for name, part in labels.residual_groups(len(residuals)).items():
        r = residuals[part]
        largest = int(np.abs(r).argmax())
        sizes = f"{np.sqrt(np.mean(r**2)):.4g}", f"{r[largest]:.4g}"
        rows.append((name, f"{len(r):,}", *sizes, str(largest)))
    has_names = any(row[0] for row in rows)
    return Section("Residuals", rows if has_names else [row[1:] for row in rows])


def failure_section(failures: Mapping[str, int]) -> Section:
    return Section("Failures", [(f"{count:,}", reason) for reason, count in failures.items()])


def _cells(section: Section) -> list[list[str]]:
    rows = [[one_line(cell, MAX_CELL) for cell in row] for row in section.rows[:MAX_ROWS]]
    return rows + [["...", f"{len(section.rows) - MAX_ROWS} more"]] * (len(section.rows) > MAX_ROWS)


def as_text(sections: Iterable[Section]) -> str:
    lines = []
    for section in sections:
        if rows := _cells(section):
            columns = itertools.zip_longest(*rows, fillvalue="")
            widths = [min(max(map(len, column)), MAX_ALIGNED) for column in columns]
            lines.append(one_line(section.title, 10 * MAX_CELL))
            lines += ["  ".join(["", *map(str.ljust, row, widths)]).rstrip() for row in rows]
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
