"""Draw the points of four polls, and a shaped poll on a narrow valley: `python polls.py folder`."""

import sys
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

import madscore as mc

MESH, FRAME, VIEW = 0.125, 1.0, 2.2
SHOWN = 1, 4, 8, 12  # iterations of the shaped poll
POLLS = {
    "Classic()": mc.poll.Classic(),
    "Multi()": mc.poll.Multi(),
    "Onion(4)": mc.poll.Onion(4),
    "Enriched(4)": mc.poll.Enriched(4),
}


def draw(path: Path) -> None:
    figure = Figure((11, 3.5), layout="constrained")
    for ax, (name, poll) in zip(figure.subplots(1, 4), POLLS.items(), strict=True):
        lines = MESH * np.arange(-20, 21)
        mesh = ax.hlines(lines, -VIEW, VIEW, "0.85", lw=0.6, zorder=0)
        ax.vlines(lines, -VIEW, VIEW, "0.85", lw=0.6, zorder=0)
        square = Rectangle((-FRAME, -FRAME), 2 * FRAME, 2 * FRAME, fill=False, ec="#0072B2", lw=1.5)
        frame = ax.add_patch(square)
        points = mc.kernels.poll_points([0, 0], MESH, FRAME, poll, seed=1)
        trials = ax.scatter(*points.T, s=24, color="#D55E00", zorder=3)
        center = ax.scatter(0, 0, s=70, color="black", marker="*", zorder=3)
        ax.set(xlim=(-VIEW, VIEW), ylim=(-VIEW, VIEW), xticks=[], yticks=[], aspect="equal")
        ax.set_title(f"{name}: {len(points)} points", fontsize=11)
    labels = ["best point", "poll points", "frame, of size Δ", "mesh, of size δ = Δ/8"]
    legend = {"loc": "outside lower center", "ncols": 4, "frameon": False}
    figure.legend([center, trials, frame, mesh], labels, **legend)
    figure.savefig(path, dpi=120)


def valley(x: Any) -> Any:
    return 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2


def draw_shaped(path: Path) -> None:
    states: list[mc.search.State] = []
    method = mc.Mads(
        poll=mc.poll.Shaped(16), searches=[states.append], opportunistic=False, anisotropic=False
    )
    history = mc.minimize(
        valley, [-1.2, 1], bounds=[(-2.5, 2.5)] * 2, method=method, max_iters=max(SHOWN)
    ).history
    grid = np.mgrid[-2:2:400j, -1:2.5:400j]
    figure = Figure((11, 2.7), layout="constrained")
    for ax, iteration in zip(figure.subplots(1, len(SHOWN)), SHOWN, strict=True):
        state, points = states[iteration - 1], history.x[history.iteration == iteration]
        ax.contour(*grid, valley(grid), [1, 5, 25, 125], colors="0.8", linewidths=0.7)
        ax.scatter(*points.T, s=9, color="#D55E00", zorder=3)
        ax.scatter(*state.x, s=70, color="black", marker="*", zorder=3)
        ax.set(xlim=(-2, 2), ylim=(-1, 2.5), xticks=[], yticks=[], aspect="equal")
        ax.set_title(f"Iteration {iteration}", fontsize=11)
    figure.savefig(path, dpi=120)


if __name__ == "__main__":
    draw(Path(sys.argv[1], "polls.png"))
    draw_shaped(Path(sys.argv[1], "shaped.png"))
