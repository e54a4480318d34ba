"""The progress of a run: a bar at a terminal, and a table of improvements in a log."""

import sys
import time
from collections.abc import Callable
from typing import Any, TextIO

import numpy as np

from madscore._methods.answers import Answer
from madscore._problem.labels import Labels
from madscore._reporting.listener import Listener
from madscore._utils.text import one_line
from madscore.kernels.ranking import BestSoFar
from madscore.kernels.run import PointState, Role, Run

PATIENCE = 1.0  # seconds before a bar that nobody asked for appears
COLUMN = 16  # characters
FIRST_ROWS, ROW_PERIOD = 50, 1.0  # after so many, a table gains a row in so many seconds at most


def describe(answer: Answer, labels: Labels) -> str:
    if labels.objectives > 1:
        text = f"{len(answer.f) if answer.feasible else 0} points on the front"
    else:
        text = f"{one_line(labels.objective_names[0], COLUMN)} = {answer.f:.8g}"
    if not answer.feasible and np.isfinite(answer.f).any():
        text += f", violation = {answer.c.max(initial=0):.3g}"
    return text


class Bar(Listener):
    def __init__(self, enabled: bool, delay: float) -> None:
        self._enabled, self._delay, self._began = enabled, delay, time.time()
        self._bar: Any = None

    def update(self) -> None:
        if not self._enabled or time.time() < self._began + self._delay:
            return
        if self._bar is None:
            from tqdm import tqdm

            self._bar = tqdm(total=self._total, unit=" evals", dynamic_ncols=True, miniters=0)
            self._bar.start_t = self._bar.last_print_t = self._began
        self._bar.set_postfix_str(describe(self._answer(), self._labels), refresh=False)
        self._bar.update(self._run.nfev - self._bar.n)

    def print(self, line: str) -> None:
        """To standard output, above the bar."""
        if self._bar is None:
            print(line, flush=True)
        else:
            self._bar.write(line)

    def close(self) -> None:
        Bar.update(self)
        if self._bar is not None:
            self._bar.close()


class Table(Listener):
    """A row for each new best point, to standard error."""

    def __init__(self) -> None:
        self._began = time.time()
        self._seen = self._evaluations = self._rows = 0
        self._next_row, self._held = 0.0, ""

    def start(
        self, run: Run, total: int | None, labels: Labels, answer: Callable[[], Answer]
    ) -> None:
        super().start(run, total, labels, answer)
        self._best = BestSoFar(run.tolerance)
        objective = one_line(labels.objective_names[0], COLUMN)
        self._write(
            f"{'evaluation':>10} {'seconds':>9} {objective:>{COLUMN}} {'violation':>10}  origin"
        )

    def _write(self, line: str) -> None:
        print(line, file=sys.stderr, flush=True)

    def update(self) -> None:
        self._read_until(min(self._run.pending(), default=len(self._run.cache)))
        if self._held and time.time() >= self._next_row:
            self._write_held()

    def _write_held(self) -> None:
        self._write(self._held)
        self._held, self._rows, self._next_row = "", self._rows + 1, time.time() + ROW_PERIOD

    def _read_until(self, end: int) -> None:
        run, indices = self._run, np.arange(self._seen, end)
        records, outputs = run.table(indices), run.outputs(indices)
        has_returned = np.isin(records.state, [PointState.EVALUATED, PointState.FAILED])
        numbers = self._evaluations + np.cumsum(has_returned & (records.role != Role.KNOWN))
        self._seen, self._evaluations = max(end, self._seen), numbers.max(initial=self._evaluations)
        for k in self._best.offer(np.column_stack([run.sign * outputs[:, 0], outputs[:, 1:]])):
            origin = "known" if records.role[k] == Role.KNOWN else run.origins[records.origin[k]]
            self._held = (
                f"{numbers[k]:>10} {time.time() - self._began:>9.1f} {outputs[k, 0]:>{COLUMN}.9g} "
                f"{outputs[k, 1:].max(initial=0):>10.3g}  {one_line(origin, COLUMN)}"
            )
            if self._rows < FIRST_ROWS:
                self._write_held()

    def close(self) -> None:
        self._read_until(len(self._run.cache))
        if self._held:
            self._write_held()
        self._write(f"{self._run.nfev:>10} {time.time() - self._began:>9.1f}  in all")


class Log(Listener):
    """The same where the answer is not simply the best point: a row when it has changed."""

    def __init__(self) -> None:
        self._began = time.time()
        self._last, self._next_row = "", 0.0

    def update(self) -> None:
        if time.time() >= self._next_row and self._run.best >= 0:
            self._next_row = time.time() + ROW_PERIOD
            if self._last != (text := describe(self._answer(), self._labels)):
                self._write(text)

    def _write(self, text: str) -> None:
        self._last, seconds = text, time.time() - self._began
        print(
            f"{self._run.nfev:>10} evaluations {seconds:>9.1f} s  {text}",
            file=sys.stderr,
            flush=True,
        )

    def close(self) -> None:
        self._write(describe(self._answer(), self._labels))


def choose_progress(wanted: bool | None, labels: Labels) -> Listener | None:
    if wanted is None:
        return Bar(True, PATIENCE) if at_terminal() else None
    if not wanted:
        return None
    if at_terminal():
        return Bar(True, 0.0)
    return Table() if labels.is_plain else Log()


def at_terminal(stream: TextIO | None = None) -> bool:
    try:
        return (stream or sys.stderr).isatty()
    except (AttributeError, ValueError):  # no stream, or a closed one
        return False
