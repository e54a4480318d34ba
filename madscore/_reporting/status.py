"""How a run stands, from its checkpoint."""

import datetime
import time
from collections import Counter

import numpy as np

from madscore._checkpoint.reader import StoredHistory
from madscore._checkpoint.sitting import Sitting
from madscore._problem.labels import Labels
from madscore._reporting.messages import message_of
from madscore._reporting.summary import Section, answer_sections, failure_section, residual_section
from madscore._utils.checks import Floats
from madscore.kernels.run import Status

RECENT = 1000  # evaluations that give the rate
UNITS = [(86400, "day"), (3600, "hour"), (60, "minute"), (1, "second")]


def status_sections(history: StoredHistory) -> list[Section]:
    sections = [progress_section(history)]
    if found := history._found():
        sections += answer_sections(history._labels, found[1])
        sections.append(residual_section(history._labels, history._residuals))
    return [*sections, failure_section(count_failures(history))]


def count_failures(history: StoredHistory) -> dict[str, int]:
    return dict(Counter(history._failure[~history._succeeded]).most_common())


def progress_section(history: StoredHistory) -> Section:
    sitting, now = Sitting.of(history._description), time.time()
    budget = f" of {sitting.max_evals:,}" if sitting and sitting.max_evals else ""
    rows: list[tuple[str, ...]] = [
        ("evaluations", f"{len(history):,}{budget}"),
        ("feasible", f"{history._feasible.sum():,}"),
        ("failed", f"{(~history._succeeded).sum():,}"),
    ]
    began, seconds, _ = history._times.T
    is_timed = ~np.isnan(began)
    if is_timed.any():
        last = datetime.datetime.fromtimestamp((began + seconds)[is_timed].max())
        rows.append(("last result", f"{last:%Y-%m-%d %H:%M:%S}"))
    rate = _rate(began[is_timed], seconds[is_timed], sitting)
    rows.append(("rate", _per_unit(rate) if rate else "unknown"))
    if sitting and sitting.is_alive() is not False:
        left = [sitting.deadline - now] if sitting.deadline else []
        if rate and sitting.max_evals:
            left.append((sitting.max_evals - len(history)) / rate)
        rows.append(("time left", _duration(min(left)) if left else "unknown"))
    if history._labels.has_cliffs and not (sitting and sitting.clear_point):
        rows.append(("cliffs", "the point below may be too near one"))
    if history._best is not None and history._labels.is_plain:
        rows.append(("best found at", f"evaluation {history._best}, counting from 0"))
    return Section(_state(sitting, history._labels), rows)


def _state(sitting: Sitting | None, labels: Labels) -> str:
    if sitting is None:
        return "The file does not tell whether the run has ended."
    if sitting.status is not None:
        status = Status.__members__.get(sitting.status)
        return f"Ended. {sitting.status if status is None else message_of(status, labels)}"
    return {
        True: f"Running, as process {sitting.pid}.",
        False: "Killed before its end. The same call resumes the run.",
        None: f"Running on {sitting.host}, unless it has been killed.",
    }[sitting.is_alive()]


def _rate(began: Floats, seconds: Floats, sitting: Sitting | None) -> float | None:
    """Per second, of late. The pause before a resumption does not count."""
    if sitting and (is_new := began >= sitting.began).any():
        began, seconds = began[is_new], seconds[is_new]
    began, seconds = began[-RECENT:], seconds[-RECENT:]
    span = (began + seconds).max() - began.min() if len(began) else 0
    return float(len(began) / span) if span > 0 else None


def _per_unit(rate: float) -> str:
    size, unit = next((entry for entry in UNITS[::-1] if rate * entry[0] >= 1), UNITS[0])
    return f"{float(f'{rate * size:.3g}'):,.10g} per {unit}"


def _duration(seconds: float) -> str:
    size, unit = next((entry for entry in UNITS if seconds >= 2 * entry[0]), UNITS[-1])
    return f"about {max(seconds, 0) / size:,.0f} {unit}s"
