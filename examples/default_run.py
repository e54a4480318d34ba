"""Draw which part of the default method had which evaluations: `python default_run.py run.png`."""

import sys
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import madscore as mc

N, BUDGET = 5, 1500


def draw(path: Path) -> Any:
    problem = mc.problems.bbob(17, N, 1)
    history = mc.minimize(problem.fun, [4] * N, bounds=[(-5, 5)] * N, max_evals=BUDGET).history
    gaps, numbers = history.f - problem.optimum, np.arange(1, len(history.f) + 1)
    origins = list(dict.fromkeys(history.origin))
    figure = Figure((9, 5.5), layout="constrained")
    values, turns = figure.subplots(2, sharex=True, height_ratios=[2, 1])
    for row, origin in enumerate(origins):
        own = history.origin == origin
        values.scatter(numbers[own], gaps[own], s=6, color=f"C{row}")
        turns.vlines(numbers[own], row - 0.4, row + 0.4, color=f"C{row}", linewidth=0.8)
    values.step(numbers, np.minimum.accumulate(gaps), "black", where="post", linewidth=1)
    values.set(yscale="log", ylabel="f − f*")
    turns.set_yticks(range(len(origins)), origins)
    turns.set(xlabel="Evaluation", ylim=(len(origins) - 0.5, -0.5))
    figure.savefig(path, dpi=110)
    return history


if __name__ == "__main__":
    draw(Path(sys.argv[1]))
