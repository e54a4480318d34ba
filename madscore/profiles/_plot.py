"""Drawing profiles."""

import math
import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from madscore._reporting.plot import new_figure
from madscore._utils import checks as check
from madscore._utils.signatures import plain_signature
from madscore.profiles._profile import Profile

# The colors of Okabe and Ito (2008) suit color-blind readers; the dashes suit gray print.
COLORS = ["#000000", "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"]
DASHES = ["-", (0, (5, 1.5)), (0, (1, 1)), (0, (5, 1.2, 1, 1.2)), (0, (2.5, 1.5))]
UNITS = {"evaluations": "groups of $n + 1$ evaluations"}
PANEL = 3.2, 2.7  # inches


@plain_signature
def plot(
    profiles: Profile | Sequence[Profile] | Mapping[str, Profile],
    output: str | os.PathLike[str] | None = None,
    *,
    columns: int = 3,
) -> Any:
    """Draw a panel for each profile, with one legend. It needs Matplotlib.

    Parameters
    ----------
    profiles : Profile, list or dict
        A dict gives the panels' titles.
    output : path, optional
        A file to write the figure to.
    columns : int, default 3
        The most panels in a row.

    Returns
    -------
    matplotlib.figure.Figure
        The figure.

    Examples
    --------
    >>> import madscore as mc
    >>> traces = [
    ...     mc.profiles.Trace.from_values(f, problem="bowl", n=1, method=name)
    ...     for name, f in {"quick": [9, 0], "slow": [9, 4, 1, 0]}.items()
    ... ]
    >>> profiles = [mc.profiles.data(traces, tolerance) for tolerance in (0.2, 1e-3)]
    >>> len(mc.profiles.plot(profiles, "profiles.pdf").axes)
    2
    """
    panels = _read_panels(profiles)
    columns = min(check.integer(columns, "columns", 1), len(panels))
    rows = -(-len(panels) // columns)
    methods = list(dict.fromkeys(method for _, profile in panels for method in profile.solved_at))
    width = max(PANEL[0] * columns, 4.5)
    per_line = max(int(width / (0.6 + 0.075 * max(map(len, methods)))), 1)
    lines = -(-len(methods) // per_line)
    figure = new_figure((width, PANEL[1] * rows + 0.22 * lines), on_screen=output is None)
    curves: dict[str, Any] = {}
    for k, (title, profile) in enumerate(panels):
        ax = figure.add_subplot(rows, columns, k + 1)
        curves |= _draw(ax, profile, methods)
        ax.set_title(title, fontsize=10)
        ax.set_ylabel("" if k % columns else "problems solved (%)")
    figure.legend(
        [curves[method] for method in methods],
        [method.replace("$", r"\$") for method in methods],
        loc="outside lower center",
        ncols=-(-len(methods) // lines),
        frameon=False,
        fontsize=9,
        handlelength=2.6,
    )
    if output is not None:
        figure.savefig(output, dpi=150)
    return figure


def _read_panels(profiles: Any) -> list[tuple[str, Profile]]:
    titled = isinstance(profiles, Mapping)
    items = list(profiles.values()) if titled else profiles
    items = list(items) if isinstance(items, Sequence) else [items]
    if not items or not all(isinstance(item, Profile) for item in items):
        raise TypeError("profiles must be one or more results of `data` or `performance`")
    titles = profiles if titled else (f"τ = {_power(item.tolerance)}" for item in items)
    return list(zip(titles, items, strict=True))


def _power(value: float) -> str:
    exponent = round(math.log10(value)) if value else 0
    return f"$10^{{{exponent}}}$" if exponent and value == 10.0**exponent else f"{value:g}"


def _draw(ax: Any, profile: Profile, methods: list[str]) -> dict[str, Any]:
    every = np.concatenate(list(profile.solved_at.values()))
    shown = every[np.isfinite(every) & (every > 0)]
    low = shown.min(initial=np.inf if len(shown) else 1)
    if profile.kind == "data" and profile.by == "evaluations":
        low = max(low, 1)  # no method has learnt a slope before that
    high = 1.5 * max(shown.max(initial=0), 7 * low)
    curves = {}
    for method, at in profile.solved_at.items():
        x, k = np.unique([low, *at[(at > low) & (at < high)], high]), methods.index(method)
        style = {"color": COLORS[k % len(COLORS)], "linestyle": DASHES[k % len(DASHES)]}
        [curves[method]] = ax.step(x, 100 * profile(x)[method], where="post", lw=1.3, **style)
    unit = UNITS.get(profile.by, profile.by)
    label = unit if profile.kind == "data" else f"{profile.by} ÷ the least"
    ax.set(xscale="log", xlim=(low, high), ylim=(0, 101), xlabel=label)
    if high < 100 * low:  # Matplotlib would label every minor tick, one over the other
        decades = range(math.floor(math.log10(low)), math.ceil(math.log10(high)))
        ticks = [t for d in decades for t in np.multiply([1, 2, 5], 10.0**d) if low <= t <= high]
        ax.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    ax.tick_params(which="minor", labelbottom=False)
    ax.tick_params(labelsize=9)
    ax.grid(alpha=0.25, linewidth=0.6)
    ax.spines[["top", "right"]].set_visible(False)
    return curves
