"""A run as one page that needs no network."""

import base64
import html
import io
import warnings
from collections import Counter
from typing import Any

import numpy as np

from madscore._checkpoint.reader import StoredHistory
from madscore._reporting.figures import MAX_PANELS, Figures
from madscore._reporting.status import count_failures, progress_section
from madscore._reporting.summary import Section, as_html, failure_section, point_sections, shown
from madscore._utils.text import one_line

# A constraint is active if its slack at the best point is within this share of its usual size.
ACTIVE_SHARE = 1e-2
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
table { border-collapse: collapse; margin: 0.6em 0; min-width: 16em }
td { padding: 0.1em 1.2em 0.1em 0; border-top: 1px solid #eee; font-variant-numeric: tabular-nums }
</style>"""


def report_page(history: StoredHistory, name: str) -> str:
    figures, title = Figures(history), html.escape(one_line(name, 200))
    objective = history._labels.outputs.objective
    some = f" Of {len(figures.names)}, those that matter most." * (len(figures.names) > MAX_PANELS)
    parts = [
        f"{HEAD}<title>{title}</title></head><body><h1>{title}</h1>",
        _tables(progress_section(history), *_best_point(history)),
        _part("Convergence", "Values far from the best are out of view.", figures.convergence()),
        _part(
            f"{objective} against each variable",
            f"The star is the best point.{some}",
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
        ),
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


def _best_point(history: StoredHistory) -> list[Section]:
    if (k := history._best) is None:
        return []
    c, labels = history.c[k], history._labels
    point, _ = point_sections(
        labels, history._x_at([k])[0], float(history.f[k]), c, history._feasible[k]
    )
    if folder := history._notes.get(k, {}).get("folder"):
        point.rows.append(("folder", folder))
    usual = np.median(np.abs(history.c[np.isfinite(history.f)]), axis=0)
    is_active = np.isfinite(c) & (labels.tolerance - c <= ACTIVE_SHARE * usual)
    states = np.select([c > labels.tolerance, is_active], ["violated", "active"], "slack")
    names = labels.constraint_names(len(c))
    rows: list[tuple[str, ...]] = [
        (names[j], shown(float(c[j])), str(states[j]))
        for j in np.argsort(states == "slack", kind="stable")
    ]
    return [point, Section("Constraints, as c <= 0", rows)]


def _gains(history: StoredHistory) -> Section:
    """Each new best feasible point is credited to what proposed it."""
    feasible = np.flatnonzero(history._feasible)
    gains = np.zeros(len(history))
    gains[feasible[1:]] = -np.diff(
        np.minimum.accumulate(history._labels.sign * history.f[feasible])
    )
    rows = []
    improving = np.flatnonzero(gains)
    for origin, count in Counter(history.origin.tolist()).items():
        own = gains[improving[history.origin[improving] == origin]]
        cells = f"{count:,}", f"{len(own):,}", f"{own.sum():.4g}"
        rows.append((-own.sum(), (origin, *cells)))
    header = (
        "origin",
        "evaluations",
        "new best points",
        f"gain in {history._labels.outputs.objective}",
    )
    return Section("", [header, *(cells for _, cells in sorted(rows))])
