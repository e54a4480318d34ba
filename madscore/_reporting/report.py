"""A run as one page that needs no network."""

import base64
import html
import io
import warnings
from collections import Counter
from typing import Any

import numpy as np

from madscore._checkpoint.reader import StoredHistory
from madscore._methods.answers import Answer
from madscore._reporting.figures import MAX_PANELS, Figures
from madscore._reporting.status import count_failures, progress_section
from madscore._reporting.summary import (
    MAX_ROWS,
    Section,
    answer_sections,
    as_html,
    failure_section,
    residual_section,
)
from madscore._utils.text import one_line, printable

# A constraint is active if its slack at the best point is within this share of its usual size.
ACTIVE_SHARE = 1e-2
TEXTS_PER_REASON = 3
DPI = 110  # of the marks, which are pixels; text and lines are not
HEAD = """<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
  content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<style>
body { font: 15px/1.45 system-ui, sans-serif; max-width: 880px; margin: 2em auto; padding: 0 1em;
  color: #222; background: white; overflow-wrap: anywhere }
h2 { margin: 1.6em 0 0.2em; border-bottom: 1px solid #ccc }
p { color: #555; margin: 0.3em 0 } img { max-width: 100% }
.tables { display: flex; flex-wrap: wrap; gap: 0 3em; align-items: flex-start }
pre { background: #f4f4f4; padding: 0.5em; white-space: pre-wrap }
table { border-collapse: collapse; margin: 0.6em 0; min-width: 16em }
td { padding: 0.1em 1.2em 0.1em 0; border-top: 1px solid #eee; font-variant-numeric: tabular-nums }
</style>"""


def report_page(history: StoredHistory, name: str) -> str:
    marked, answer = history._found() or (None, None)
    is_front = history._labels.objectives > 1
    figures, title = Figures(history, marked), html.escape(one_line(name, 200))
    objective = history._labels.objective_names[0]
    some = f" Of {len(figures.names)}, those that matter most." * (len(figures.names) > MAX_PANELS)
    parts = [
        f"{HEAD}<title>{title}</title></head><body><h1>{title}</h1>",
        _tables(progress_section(history), *_answer(history, marked, answer)),
        *_residuals(history, figures),
        _part(
            "Front" if is_front else "Convergence",
            "Values far from the best are out of view.",
            figures.convergence(),
        ),
        _part(
            f"{objective} against each variable",
            f"Stars mark the {'front' if is_front else 'best point'}.{some}",
            figures.variables(),
        ),
        _part(
            "Sensitivity",
            "The share of the variance of each output's ranks that a variable explains, over the "
            "points that the search chose. Variables that moved together share the credit.",
            figures.heat_map(),
        ),
        _part(
            "Where points failed",
            "No point failed." if figures.valid.all() else "Failed points are red.",
            figures.failures(),
            failure_section(count_failures(history)),
        )
        + _last_words(history),
        _part("Which search gained what", "", None, _gains(history)),
        _part("Timeline of the workers", "", figures.timeline()),
    ]
    return "\n".join([*parts, "</body></html>\n"])


def _tables(*sections: Section) -> str:
    return f'<div class="tables">{as_html(sections)}</div>'


def _part(title: str, text: str, figure: Any, *sections: Section) -> str:
    title = html.escape(one_line(title, 200))
    image = f'<img alt="{title}" src="{_as_address(figure)}">' if figure else ""
    if not (figure or sections):
        text = "The file holds too little to show this."
    return f"<h2>{title}</h2>\n<p>{text}</p>\n{image}{_tables(*sections)}"


def _residuals(history: StoredHistory, figures: Figures) -> list[str]:
    if history._residuals is None:
        return []
    text = "At the best point. If the model suits the data, they scatter about 0 with no pattern."
    table = residual_section(history._labels, history._residuals)._replace(title="")
    return [_part("Residuals", text, figures.residuals(history._residuals), table)]


def _last_words(history: StoredHistory) -> str:
    """What a program printed as it failed: the commonest texts for each reason."""
    by_reason: dict[str, Counter[str]] = {}
    for note in history._notes.values():
        if "said" in note:
            by_reason.setdefault(note.get("failure", ""), Counter())[note["said"]] += 1
    parts = []
    for reason, texts in sorted(by_reason.items(), key=lambda item: -item[1].total())[:MAX_ROWS]:
        for text, count in texts.most_common(TEXTS_PER_REASON):
            caption = html.escape(one_line(f"{reason}, {count:,} of {texts.total():,}:", 300))
            parts.append(f"<p>{caption}</p><pre>{html.escape(printable(text))}</pre>")
    return "\n".join(["<h3>What the program said last</h3>", *parts]) if parts else ""


def _as_address(figure: Any) -> str:
    """As SVG whose text the browser sets, so that names in any script can be read."""
    from matplotlib import rc_context

    for ax in figure.axes:
        for marks in ax.collections:
            marks.set_rasterized(True)
    image = io.BytesIO()
    with rc_context({"svg.fonttype": "none"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        figure.savefig(
            image,
            format="svg",
            dpi=DPI,
            metadata=dict.fromkeys(["Creator", "Date", "Format", "Type"]),
        )
    return "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()


def _answer(history: StoredHistory, positions: Any, answer: Answer | None) -> list[Section]:
    if answer is None:
        return []
    labels, (points, *constraints) = history._labels, answer_sections(history._labels, answer)
    c = np.atleast_2d(answer.c)
    usual = np.median(np.abs(history.c[history._succeeded]), axis=0)
    is_active = np.isfinite(c) & (labels.tolerance - c <= ACTIVE_SHARE * usual)
    if not constraints:
        shares = zip(labels.constraint_names(c.shape[1]), is_active.mean(axis=0), strict=True)
        rows: list[tuple[str, ...]] = [(name, f"active at {share:.0%}") for name, share in shares]
        return [points, Section("Constraints, over the front", rows)]
    if folder := history._notes.get(int(positions[0]), {}).get("folder"):
        points.rows.append(("folder", folder))
    title, rows = constraints[0]
    rows = [
        (*row[:2], row[2] or ("active" if is_active[0, j] else "slack"))
        for j, row in enumerate(rows)
    ]
    return [points, Section(title, sorted(rows, key=lambda row: row[2] == "slack"))]


def _gains(history: StoredHistory) -> Section:
    """Each new best feasible point, or each point of the front, is credited to what proposed it."""
    counts, labels = Counter(history.origin.tolist()), history._labels
    if labels.objectives > 1:
        found = Counter(history.origin[history._front].tolist())
        rows = [
            (name, f"{counts[name]:,}", f"{found[name]:,}")
            for name in sorted(counts, key=found.__getitem__, reverse=True)
        ]
        return Section("", [("origin", "evaluations", "points of the front"), *rows])
    feasible = np.flatnonzero(history._feasible)
    gains = -np.diff(np.minimum.accumulate(labels.sign * history.f[feasible]))
    gains, origins = gains[gains > 0], history.origin[feasible[1:][gains > 0]]
    totals = {name: gains[origins == name].sum() for name in counts}
    table = [
        (name, f"{counts[name]:,}", f"{np.sum(origins == name):,}", f"{totals[name]:.4g}")
        for name in sorted(counts, key=totals.__getitem__, reverse=True)
    ]
    gain = f"gain in {labels.objective_names[0]}{', luck included' if labels.noisy else ''}"
    return Section("", [("origin", "evaluations", "new best points", gain), *table])
