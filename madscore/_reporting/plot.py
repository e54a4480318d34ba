"""The convergence plot."""

import os
from typing import Any, Literal

import numpy as np

from madscore._problem.history import History
from madscore._utils import checks as check
from madscore._utils.signatures import plain_signature
from madscore._utils.text import one_line
from madscore.kernels.arrays import are_huge

MAX_MARKS = 20_000  # of each kind; more are thinned out
MAX_LINES = 400
FRONT_MARGIN = 0.15  # of its ranges, that is in view around it
MAX_DRAWN = 1e150
MAX_LABEL = 40  # characters
MARKS: dict[str, dict[str, Any]] = {
    "feasible": {"marker": "o", "color": "tab:blue", "linewidths": 0, "s": 12, "alpha": 0.5},
    "infeasible": {"marker": "x", "color": "tab:orange", "linewidths": 0.7, "s": 12, "alpha": 0.5},
}


@plain_signature
def plot(
    run: Any,
    output: str | os.PathLike[str] | None = None,
    *,
    by: Literal["evaluation", "batch"] = "evaluation",
    ax: Any = None,
) -> Any:
    """Draw f at each evaluation, feasible and infeasible points apart, and the best so far.

    Values far above the rest are left out of view. With several objectives it draws the front: a
    scatter of two, or parallel coordinates. It needs Matplotlib.

    Parameters
    ----------
    run : result or history
        From `minimize`, an `Optimizer` or `read_checkpoint`.
    output : path, optional
        A file to write the figure to.
    by : {"evaluation", "batch"}, default "evaluation"
        What the horizontal axis counts.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        Those drawn on.

    Examples
    --------
    >>> import madscore as mc
    >>> result = mc.minimize(lambda x: abs(x).sum(), [3, 2], max_evals=50)
    >>> mc.plot(result, "run.png").get_xlabel()
    'evaluation'
    """
    history = run if isinstance(run, History) else getattr(run, "history", None)
    if not isinstance(history, History):
        raise TypeError(f"run must be a result or a history, not {type(run).__name__}")
    check.choice(by, "by", ("evaluation", "batch")[: 2 if history._labels.objectives == 1 else 1])
    ax = new_figure((7, 4), on_screen=output is None).subplots() if ax is None else ax
    if history._labels.objectives > 1:
        draw_front(ax, history)
    else:
        draw_convergence(ax, history, by)
    if output is not None:
        ax.figure.savefig(output, dpi=150)
    return ax


def draw_convergence(ax: Any, history: History, by: str, most_marks: int = MAX_MARKS) -> None:
    f, feasible, sign = drawable(history.f), history._feasible, history._labels.sign
    t = history.batch if by == "batch" else np.arange(1, len(history) + 1)
    for kind, chosen in choose_marks(history, most_marks).items():
        ax.scatter(t[chosen], f[chosen], label=kind, **MARKS[kind])
    if feasible.any() and not history._labels.noisy:  # under noise, the best is the luckiest
        best = np.minimum.accumulate(sign * f[feasible])
        steps = np.flatnonzero(np.diff(best, prepend=np.inf))
        steps = np.append(thinned(steps[:-1], most_marks), steps[-1])
        corners = [*t[feasible][steps], t[-1]], sign * np.append(best[steps], best[-1])
        ax.step(*corners, where="post", color="black", label="best feasible")
    failures = np.sum(~np.isfinite(f))
    if failures < len(f):
        ax.set(**value_scale(history))
        ax.legend(loc="upper right" if sign > 0 else "lower right")
    ax.set_xlabel(f"{by} ({failures} points failed)" if failures else by)
    ax.set_ylabel(plain(history._labels.objective_names[0]))


def draw_front(ax: Any, history: History, most_marks: int = MAX_MARKS) -> None:
    names = list(map(plain, history._labels.objective_names))
    f = drawable(history.f)
    front = f[history._front]
    low, high = (front.min(axis=0), front.max(axis=0)) if len(front) else np.zeros((2, len(names)))
    if len(names) > 2:
        lines = f[thinned(history._front, MAX_LINES)]
        _draw_parallel(ax, (lines - low) / np.where(high > low, high - low, 1), low, high)
        ax.set_xticks(range(len(names)), names)
        return
    for kind, chosen in choose_marks(history, most_marks).items():
        ax.scatter(*f[chosen].T, label=kind, **MARKS[kind] | {"alpha": 0.25})
    ax.scatter(*f[thinned(history._front, most_marks)].T, 9, "black", label="front", lw=0)
    if (high > low).all():
        margin = FRONT_MARGIN * (high - low)
        ax.set(
            xlim=(low[0] - margin[0], high[0] + margin[0]),
            ylim=(low[1] - margin[1], high[1] + margin[1]),
        )
    ax.set(xlabel=names[0], ylabel=names[1])
    ax.legend(loc="upper right")


def _draw_parallel(ax: Any, shares: Any, low: Any, high: Any) -> None:
    """A line for each point, with each objective from its least on the front to its greatest."""
    from matplotlib.collections import LineCollection

    places = np.arange(len(low))
    lines = np.stack(np.broadcast_arrays(places, shares), axis=-1)
    ax.add_collection(LineCollection(lines, array=shares[:, 0], linewidths=0.6, alpha=0.5))
    for place in places:
        ax.axvline(place, 0.08, 0.92, color="black", linewidth=0.8)
        ax.text(place, -0.02, f"{low[place]:.4g}", ha="center", va="top")
        ax.text(place, 1.02, f"{high[place]:.4g}", ha="center", va="bottom")
    ax.set(xlim=(-0.15, len(low) - 0.85), ylim=(-0.1, 1.1), yticks=[], frame_on=False)


def choose_marks(history: History, most: int) -> dict[str, Any]:
    """Some of the infeasible points, and of the feasible."""
    infeasible = history._succeeded & ~history._feasible
    kinds = {"infeasible": infeasible, "feasible": history._feasible}
    return {
        kind: thinned(np.flatnonzero(is_so), most) for kind, is_so in kinds.items() if is_so.any()
    }


def thinned(indices: Any, most: int) -> Any:
    """At random: by a stride, a poll's pattern could hide whole kinds of points."""
    if len(indices) <= most:
        return indices
    return indices[np.sort(np.random.default_rng(0).choice(len(indices), most, replace=False))]


def plain(text: str) -> str:
    """A label that Matplotlib will not take for mathematics."""
    return one_line(text, MAX_LABEL).replace("$", r"\$")


def value_scale(history: History) -> dict[str, Any]:
    """Of an axis for f, which keeps the whole descent in view, and most other points."""
    f = drawable(history._first_f)
    values, feasible = f[history._succeeded], f[history._feasible]
    maximize = history._labels.maximize[0]
    usual, feasible = _without_penalties(values), _without_penalties(feasible)
    descent = [feasible[0], feasible.max() if maximize else feasible.min()] if len(feasible) else []
    seen = [*np.quantile(usual, [0.2, 0.98] if maximize else [0.02, 0.8]), *descent]
    low, high = min(seen), max(seen)
    if low > 0 and high > 100 * low:
        return {"yscale": "log", "ylim": (low / 2, high * 2)}
    margin = 0.05 * (high - low)
    return {"ylim": (low - margin, high + margin)} if margin else {}


def _without_penalties(values: Any) -> Any:
    return values if are_huge(values).all() else values[~are_huge(values)]


def drawable(values: Any) -> Any:
    """Matplotlib's arithmetic would overflow on a penalty such as the greatest double."""
    return np.where(np.isfinite(values), np.clip(values, -MAX_DRAWN, MAX_DRAWN), values)


def new_figure(
    inches: tuple[float, float], on_screen: bool, layout: str | None = "constrained"
) -> Any:
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise ImportError("plots need Matplotlib: pip install matplotlib") from None
    if not on_screen:
        return Figure(figsize=inches, layout=layout)
    from matplotlib import pyplot

    return pyplot.figure(figsize=inches, layout=layout)
