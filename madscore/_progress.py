"""The progress bar."""

import sys
import time
from typing import Any

from madscore.kernels.run import Run

PATIENCE = 1.0  # seconds before a bar that nobody asked for appears


class Progress:
    def __init__(self, run: Run, total: int | None, wanted: bool | None) -> None:
        self._run, self._total = run, total
        self._bar: Any = None
        self._began = time.time()
        self._delay = 0.0 if wanted else PATIENCE
        self._enabled = _at_terminal() if wanted is None else wanted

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

    def close(self) -> None:
        self.update()
        if self._bar is not None:
            self._bar.close()


def _at_terminal() -> bool:
    try:
        return sys.stderr.isatty()
    except (AttributeError, ValueError):  # no stream, or a closed one
        return False
