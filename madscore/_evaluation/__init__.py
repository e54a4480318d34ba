"""The ways of evaluating points, and the choice among them."""

import os
from typing import Any

from madscore import _checks as check
from madscore._evaluation.blackbox import Blackbox
from madscore.kernels.evaluator import Evaluator, SerialEvaluator
from madscore.kernels.native import NativeEvaluator
from madscore.kernels.run import Run

MAX_WORKERS = 4096


def count_workers(workers: Any) -> int:
    if workers == -1:
        return os.cpu_count() or 1
    return check.integer(workers, "workers", 1, MAX_WORKERS)


def choose_evaluator(run: Run, blackbox: Blackbox, count: int) -> Evaluator:
    if parts := blackbox.native_parts():
        return NativeEvaluator(run, parts, count, blackbox.skip_errors)
    if blackbox.vectorized:
        return VectorizedEvaluator(run, blackbox)
    return SerialEvaluator(run, *blackbox.single(), blackbox.skip_errors)


class VectorizedEvaluator(Evaluator):
    def __init__(self, run: Run, blackbox: Blackbox) -> None:
        super().__init__(run)
        self.blackbox = blackbox

    def wait(self, seconds: float) -> None:
        indices = self.run.pending()
        for index, outputs in zip(
            indices, self.blackbox.block(self.run.points(indices)), strict=True
        ):
            self.run.tell(index, outputs)
