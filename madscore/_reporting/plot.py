"""The convergence plot."""

import os
from typing import Any, Literal

import numpy as np

from madscore._evaluation.history import History
from madscore._utils import checks as check
from madscore._utils.text import one_line
from madscore.kernels.arrays import are_huge

MAX_MARKS = 20_000  # of each kind; more are thinned out
MAX_LABEL = 40  # characters
MARKS: dict[str, dict[str, Any]] = {
    "feasible": {"marker": "o", "color": "tab:blue", "linewidths": 0, "s": 12, "alpha": 0.5},
    "infeasible": {"marker": "x", "color": "tab:orange", "linewidths": 0.7, "s": 12, "alpha": 0.5},
}


def plot(
    run: Any,
    output: str | os.PathLike[str] | None = None,
    *,
    by: Literal["evaluation", "batch"] = "evaluation",
    ax: Any = None,
) -> Any:
    """Draw f at each evaluation, feasible and infeasible points apart, and the best so far.

    `run` is a result or a history. The plot goes on the Matplotlib axes `ax`, which it returns;
    and to the file `output`, if that is given. Values far above the rest are left out of view.
    """
    history = run if isinstance(run, History) else getattr(run, "history", None)
    if not isinstance(history, History):
        raise TypeError(f"run must be a result or a history, not {type(run).__name__}")
    check.choice(by, "by", ("evaluation", "batch"))
    ax = new_figure((7, 4), on_screen=output is None).subplots() if ax is None else ax
    draw_convergence(ax, history, by)
    if output is not None:
        ax.figure.savefig(output, dpi=150)
    return ax


def draw_convergence(ax: Any, history: History, by: str, most_marks: int = MAX_MARKS) -> None:
    f, feasible, sign = history.f, history._feasible, history._labels.sign
    t = history.batch if by == "batch" else np.arange(1, len(history) + 1)
    for kind, chosen in choose_marks(history, most_marks).items():
        ax.scatter(t[chosen], f[chosen], label=kind, **MARKS[kind])
    if feasible.any():
        best = np.minimum.accumulate(sign * f[feasible])
        steps = np.flatnonzero(np.diff(best, prepend=np.inf))
        steps = np.append(thinned(steps[:-1], most_marks), steps[-1])
        corners = [*t[feasible][steps], t[-1]], sign * np.append(best[steps], best[-1])
        ax.step(*corners, where="post", color="black", label="best feasible")
    failures = np.sum(~np.isfinite(f))
    if failures < len(f):
        ax.set(**value_scale(history))
        ax.legend(loc="upper right" if sign > 0 else "lower right")
    ax.set_xlabel(by + f" ({failures} points failed)" * bool(failures))
    ax.set_ylabel(plain(history._labels.outputs.objective))


def choose_marks(history: History, most: int) -> dict[str, Any]:
    """Some of the infeasible points, and of the feasible."""
    infeasible = np.isfinite(history.f) & ~history._feasible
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
    values, feasible = history.f[np.isfinite(history.f)], history.f[history._feasible]
    maximize = history._labels.maximize
    descent = [feasible[0], feasible.max() if maximize else feasible.min()] if len(feasible) else []
    usual = values if are_huge(values).all() else values[~are_huge(values)]
    seen = [*np.quantile(usual, [0.2, 0.98] if maximize else [0.02, 0.8]), *descent]
    low, high = min(seen), max(seen)
    if low > 0 and high > 100 * low:
        return {"yscale": "log", "ylim": (low / 2, high * 2)}
    margin = 0.05 * (high - low)
    return {"ylim": (low - margin, high + margin)} if margin else {}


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
