"""The figures of a report. Each draws a bounded number of marks, however long the run was."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from madscore._checkpoint.reader import StoredHistory
from madscore._problem.variables import Choice, Real, Variable
from madscore._reporting.plot import (
    MARKS,
    choose_marks,
    draw_convergence,
    draw_front,
    drawable,
    new_figure,
    plain,
    thinned,
    value_scale,
)
from madscore._reporting.summary import shown
from madscore._utils.checks import Floats
from madscore.kernels import sensitivity_matrix

WIDTH = 9  # inches
MAX_MARKS, MAX_PANEL_MARKS = 4000, 1000  # of each kind
MAX_PANELS, PANELS_PER_ROW = 12, 4
MAX_HEAT_ROWS, MAX_HEAT_COLUMNS = 30, 12
MAX_LEVEL_LABELS = 16
MAX_SAMPLE = 2_000_000  # coordinates that the sensitivities are taken from
RANGES = 10  # of each variable
MAX_LANES, MAX_BARS, TIME_BINS = 64, 3000, 600


class Figures:
    """Each method returns a figure, or None if the run has nothing to show in it."""

    def __init__(self, history: StoredHistory, marked: Any) -> None:
        """`marked` has the positions of the answer, or is None."""
        self.history, self.labels = history, history._labels
        self.names = self.labels.variable_names(history._bounds.shape[1])
        self.valid = history._succeeded
        self.marked = [] if marked is None else thinned(np.asarray(marked), MAX_PANEL_MARKS)

    def _variable(self, j: int) -> Variable:
        variables = self.labels.variables
        return variables.declared[self.names[j]] if variables else Real()

    @cached_property
    def sensitivities(self) -> Floats:
        """Of the outputs' ranks, which a few wild values do not swamp."""
        history, n = self.history, len(self.names)
        sample = thinned(np.flatnonzero(self.valid), MAX_SAMPLE // max(n, RANGES**2))
        if not len(sample):
            return np.zeros((n, 1))
        outputs = np.column_stack([history.f[sample], history.c[sample, : MAX_HEAT_COLUMNS - 1]])
        points = history._x_at(sample)
        x = _shares_below(points)
        for j in range(n):  # each level is a range of its own
            x[:, j] = (
                points[:, j] if isinstance(self._variable(j), Choice) else x[:, j] // (1 / RANGES)
            )
        x -= x.min(axis=0)
        count = int(x.max()) + 1
        ends = np.full(n, -0.5), np.full(n, count - 0.5)
        return np.asarray(sensitivity_matrix(x, _shares_below(outputs), *ends, count))

    def chosen(self, most: int) -> list[int]:
        """The free variables; if they are too many, those that matter most."""
        lower, upper = self.history._bounds
        weights = np.where(lower < upper, self.sensitivities.max(axis=1), -1)
        return sorted(
            j for j in np.argsort(-weights, kind="stable")[:most].tolist() if weights[j] >= 0
        )

    def convergence(self) -> Any:
        if not self.valid.any():
            return None
        figure = new_figure((WIDTH, 3.6), on_screen=False)
        if self.labels.objectives > 1:
            draw_front(figure.subplots(), self.history, MAX_MARKS)
        else:
            draw_convergence(figure.subplots(), self.history, "evaluation", MAX_MARKS)
        return figure

    def residuals(self, values: Floats) -> Any:
        """Where there are too many, the largest are kept beside an even sample."""
        figure = new_figure((WIDTH, 3), on_screen=False)
        ax, groups = figure.subplots(), self.labels.residual_groups(len(values))
        sample = thinned(np.arange(len(values)), MAX_MARKS)
        marks = np.union1d(sample, np.argsort(-np.abs(values))[:MAX_PANEL_MARKS])
        has_legend = 1 < len(groups) <= MAX_PANELS
        for name, part in groups.items() if has_legend else [("", slice(0, len(values)))]:
            own = marks[(part.start <= marks) & (marks < part.stop)]
            ax.scatter(own, drawable(values[own]), 14, lw=0, label=plain(name))
        ax.axhline(0, color="gray", lw=0.8)
        ax.set(xlabel="position", ylabel="residual")
        if has_legend:
            figure.legend(loc="outside right upper")
        return figure

    def _panels(self, ylabel: str, **options: Any) -> tuple[Any, list[tuple[int, Any]]]:
        """Laid out by hand, since Matplotlib's layout takes a second for a dozen."""
        chosen = self.chosen(MAX_PANELS)
        columns = min(len(chosen), PANELS_PER_ROW)
        rows = math.ceil(len(chosen) / columns)
        height = 2.5 * rows
        figure = new_figure((WIDTH, height), on_screen=False, layout=None)
        margins = {"left": 0.09, "right": 0.98, "bottom": 0.75 / height, "top": 1 - 0.2 / height}
        grid = figure.add_gridspec(rows, columns, hspace=0.55, wspace=0.12, **margins)
        panels = []
        for k, j in enumerate(chosen):
            ax = figure.add_subplot(grid[divmod(k, columns)], **options)
            ax.tick_params(labelsize=8)
            ax.yaxis.set_visible(k % columns == 0)
            ax.set(xlabel=plain(self.names[j]), ylabel=ylabel)
            self._scale_for(ax, self._variable(j))
            ax.minorticks_off()
            panels.append((j, ax))
        return figure, panels

    def _scale_for(self, ax: Any, variable: Variable) -> None:
        if not isinstance(variable, Choice):
            ax.set_xscale("log" if variable.log else "linear")
            return
        values, first = variable.values, variable._first
        labelled = range(0, len(values), math.ceil(len(values) / MAX_LEVEL_LABELS))
        texts = [plain(shown(values[k])[:10]) for k in labelled]
        is_long = sum(map(len, texts)) > 20
        ax.set_xticks([first + k for k in labelled], texts, rotation=90 if is_long else 0)
        ax.set_xlim(first - 0.5, first + len(values) - 0.5)

    def variables(self) -> Any:
        history = self.history
        if not len(self.marked) or not self.chosen(1):
            return None
        figure, panels = self._panels(plain(self.labels.objective_names[0]), **value_scale(history))
        for kind, chosen in choose_marks(history, MAX_PANEL_MARKS).items():
            x = history._x_at(chosen)
            for j, ax in panels:
                ax.scatter(x[:, j], drawable(history._first_f[chosen]), **MARKS[kind])
        x, f = history._x_at(self.marked), drawable(history._first_f[self.marked])
        for j, ax in panels:
            ax.scatter(x[:, j], f, 90 if len(f) == 1 else 12, "black", marker="*", lw=0)
        return figure

    def heat_map(self) -> Any:
        chosen = self.chosen(MAX_HEAT_ROWS)
        if self.valid.sum() < 2 * RANGES or not chosen:
            return None
        matrix = self.sensitivities[chosen]
        outputs = [
            *self.labels.objective_names,
            *self.labels.constraint_names(matrix.shape[1] - self.labels.objectives),
        ]
        figure = new_figure((min(3.5 + 1.2 * len(outputs), WIDTH), 1.3 + 0.3 * len(chosen)), False)
        ax = figure.subplots()
        mesh = ax.pcolormesh(matrix, cmap="Blues", vmin=0, vmax=1, edgecolors="white")
        ax.set_xticks(np.arange(len(outputs)) + 0.5, map(plain, outputs), rotation=20, ha="right")
        ax.set_yticks(np.arange(len(chosen)) + 0.5, [plain(self.names[j]) for j in chosen])
        ax.invert_yaxis()
        for (row, column), share in np.ndenumerate(matrix):
            color = "white" if share > 0.6 else "black"
            ax.text(column + 0.5, row + 0.5, f"{share:.2f}", ha="center", va="center", color=color)
        figure.colorbar(mesh, label="share")
        return figure

    def failures(self) -> Any:
        if self.valid.all() or not self.chosen(1):
            return None
        figure, panels = self._panels("evaluation")
        kinds = [(self.valid, "o", "lightgray"), (~self.valid, "X", "tab:red")]
        for chosen, marker, color in kinds:
            marks = thinned(np.flatnonzero(chosen), MAX_PANEL_MARKS)
            x = self.history._x_at(marks)
            for j, ax in panels:
                ax.scatter(x[:, j], marks + 1, 14, color, marker=marker, lw=0)
        return figure

    def timeline(self) -> Any:
        began, seconds, worker = self.history._times.T
        chosen = np.flatnonzero(worker < MAX_LANES)
        if not len(chosen):
            return None
        starts, lanes = began[chosen] - began[chosen].min(), worker[chosen].astype(int)
        ends, count = starts + seconds[chosen], lanes.max() + 1
        figure = new_figure((WIDTH, min(1.3 + 0.3 * count, 7)), on_screen=False)
        ax, span = figure.subplots(), ends.max() or 1
        if len(chosen) <= MAX_BARS:
            colors = np.where(self.valid[chosen], "tab:blue", "tab:red")
            for lane in range(count):
                own = lanes == lane
                bars = np.column_stack([starts[own], (ends - starts)[own]])
                ax.broken_barh(bars, (lane - 0.4, 0.8), fc=colors[own], ec="white", lw=0.2)
        else:
            edges = np.linspace(0, span, TIME_BINS + 1)
            busy = [_busy_shares(starts[lanes == k], ends[lanes == k], edges) for k in range(count)]
            extent = 0, span, count - 0.5, -0.5
            image = ax.imshow(
                busy, "Blues", vmin=0, vmax=1, extent=extent, aspect="auto", interpolation="nearest"
            )
            figure.colorbar(image, label="busy")
        ax.set(xlabel="seconds", ylabel="worker", xlim=(0, span), ylim=(count - 0.5, -0.5))
        ax.yaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)
        return figure


def _shares_below(values: Floats) -> Floats:
    """Of each column's entries, for each entry."""
    ordered = np.sort(values, axis=0)
    counts = [np.searchsorted(a, b) for a, b in zip(ordered.T, values.T, strict=True)]
    return np.asarray(np.column_stack(counts) / len(values))


def _busy_shares(starts: Floats, ends: Floats, edges: Floats) -> Floats:
    """Of each interval between the edges. The points of a block have the same times."""
    starts, first = np.unique(starts, return_index=True)
    if not len(starts):
        return np.zeros(len(edges) - 1)
    total = np.cumsum(ends[first] - starts)
    times = np.column_stack([starts, ends[first]]).ravel()
    so_far = np.column_stack([total - (ends[first] - starts), total]).ravel()
    return np.asarray(np.diff(np.interp(edges, times, so_far)) / np.diff(edges))
