"""The convergence plot."""

import os
from typing import Any, Literal

import numpy as np

from madscore._evaluation.history import History
from madscore._utils import checks as check
from madscore.kernels.arrays import are_huge

MAX_MARKS = 20_000  # of each kind; more are thinned out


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
    f, t = history.f, history.batch if by == "batch" else np.arange(1, len(history) + 1)
    valid = np.isfinite(f)
    feasible = valid & (history.c <= 0).all(axis=1)
    for kind, chosen, style in [
        (
            "infeasible",
            valid & ~feasible,
            {"marker": "x", "color": "tab:orange", "linewidths": 0.7},
        ),
        ("feasible", feasible, {"marker": "o", "color": "tab:blue", "linewidths": 0}),
    ]:
        if len(shown := np.flatnonzero(chosen)):
            shown = shown[:: 1 + len(shown) // MAX_MARKS]
            ax.scatter(t[shown], f[shown], s=12, alpha=0.5, label=kind, **style)
    if feasible.any():
        best = np.minimum.accumulate(f[feasible])
        steps = np.flatnonzero(np.diff(best, prepend=np.inf))
        corners = [*t[feasible][steps], t[-1]], [*best[steps], best[-1]]
        ax.step(*corners, where="post", color="black", label="best feasible")
    if valid.any():
        _frame(ax, f[valid], f[feasible])
        ax.legend(loc="upper right")
    failed = f" ({np.sum(~valid)} points failed)" if not valid.all() else ""
    ax.set(xlabel=by + failed, ylabel="f")
    if output is not None:
        ax.figure.savefig(output, dpi=150)
    return ax


def _frame(ax: Any, values: Any, feasible: Any) -> None:
    """Keep the whole descent in view, and most other points."""
    descent = [feasible[0], feasible.min()] if len(feasible) else []
    usual = values if are_huge(values).all() else values[~are_huge(values)]
    seen = [*np.quantile(usual, [0.02, 0.8]), *descent]
    low, high = min(seen), max(seen)
    if low > 0 and high > 100 * low:
        ax.set(yscale="log", ylim=(low / 2, high * 2))
    elif high > low:
        ax.set_ylim(low - 0.05 * (high - low), high + 0.05 * (high - low))


def new_figure(inches: tuple[float, float], on_screen: bool) -> Any:
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise ImportError("plots need Matplotlib: pip install matplotlib") from None
    if not on_screen:
        return Figure(figsize=inches, layout="constrained")
    from matplotlib import pyplot

    return pyplot.figure(figsize=inches, layout="constrained")
