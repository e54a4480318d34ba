"""Draw a mesh, a frame and the points of four polls: `python polls.py polls.png`."""

import sys

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

import madscore as mc

MESH, FRAME, VIEW = 0.125, 1.0, 2.2
POLLS = {
    "Classic()": mc.poll.Classic(),
    "Multi()": mc.poll.Multi(),
    "Onion(4)": mc.poll.Onion(4),
    "Enriched(4)": mc.poll.Enriched(4),
}


def draw(path: str) -> None:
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


if __name__ == "__main__":
    draw(sys.argv[1])
