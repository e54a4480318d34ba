"""The progress bar."""

import sys
import time
from typing import Any, TextIO

from madscore.kernels.run import Run

PATIENCE = 1.0  # seconds before a bar that nobody asked for appears


class Progress:
    """The driver calls `start`, then `update` at every tick, then `close`."""

    def __init__(self, enabled: bool, delay: float) -> None:
        self._enabled, self._delay = enabled, delay
        self._bar: Any = None

    def start(self, run: Run, total: int | None) -> None:
        self._run, self._total, self._began = run, total, time.time()

    def update(self) -> None:
        if not self._enabled or time.time() < self._began + self._delay:
            return
        if self._bar is None:
            from tqdm import tqdm

            self._bar = tqdm(total=self._total, unit=" evals", dynamic_ncols=True, miniters=0)
            self._bar.start_t = self._bar.last_print_t = self._began
        _, f, c = self._run.best_point()
        text = f"f = {f:.8g}"
        if self._run.best >= 0 and not self._run.feasible:
            text += f", violation = {c.max():.3g}"
        self._bar.set_postfix_str(text, refresh=False)
        self._bar.update(self._run.nfev - self._bar.n)

    def print(self, line: str) -> None:
        """To standard output, above the bar."""
        if self._bar is None:
            print(line, flush=True)
        else:
            self._bar.write(line)

    def close(self) -> None:
        Progress.update(self)
        if self._bar is not None:
            self._bar.close()


def choose_progress(wanted: bool | Progress | None) -> Progress:
    if isinstance(wanted, Progress):
        return wanted
    return Progress(at_terminal(), PATIENCE) if wanted is None else Progress(wanted, 0.0)


def at_terminal(stream: TextIO | None = None) -> bool:
    try:
        return (stream or sys.stderr).isatty()
    except (AttributeError, ValueError):  # no stream, or a closed one
        return False
