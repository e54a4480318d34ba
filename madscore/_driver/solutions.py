"""The answers of many solves, as arrays with a row for each."""

import threading
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import OptimizeResult

from madscore._problem.labels import Labels
from madscore.kernels.arrays import require_memory
from madscore.kernels.run import Status

BYTES_PER_ROW = 20.0  # beside its point


class Solutions:
    """Threads may fill different rows at once. A row is INTERRUPTED until it is filled."""

    def __init__(self, count: int, n: int, labels: Labels) -> None:
        require_memory(count * (8.0 * n + BYTES_PER_ROW), "the results")
        self._count, self._labels, self._lock = count, labels, threading.Lock()
        self.columns: dict[str, NDArray[Any]] = {
            "x": np.full((count, n), np.nan),
            "fun": np.full(count, np.nan),
            "nfev": np.zeros(count, np.int64),
            "status": np.full(count, Status.INTERRUPTED, np.int8),
            "success": np.zeros(count, bool),
            "feasible": np.zeros(count, bool),
        }
        if labels.objectives > 1:  # each front has a length of its own
            self.columns |= {name: np.full(count, None) for name in ("x", "fun", "c")}
        if labels.noisy:
            self.columns["fun_error"] = np.full(count, np.nan)
        # Of constraints, by name and width: a row whose points have all failed has none.
        self._tables: dict[tuple[str, int], NDArray[np.float64]] = {}
        self.first_error: tuple[int, BaseException] | None = None
        self.errors = 0

    def __len__(self) -> int:
        return self._count

    def __getstate__(self) -> dict[str, Any]:
        """What `paste` needs."""
        return {name: vars(self)[name] for name in ("_count", "columns", "_tables", "errors")}

    def table(self, name: str, width: int) -> NDArray[np.float64]:
        with self._lock:
            if (name, width) not in self._tables:
                self._tables[name, width] = np.full((self._count, width), np.nan)
            return self._tables[name, width]

    def put(self, k: int, fields: dict[str, Any]) -> None:
        for name, value in fields.items():
            if name in self.columns:
                self.columns[name][k] = value
            elif len(value):
                self.table(name, len(value))[k] = value

    def note_error(self, k: int, error: BaseException, count: int = 1) -> None:
        with self._lock:
            self.errors += count
            if self.first_error is None or k < self.first_error[0]:
                self.first_error = k, error

    def paste(self, first: int, part: "Solutions") -> None:
        rows = slice(first, first + len(part))
        for name, values in part.columns.items():
            self.columns[name][rows] = values
        for key, values in part._tables.items():
            self.table(*key)[rows] = values

    def result(self) -> OptimizeResult:
        fields: dict[str, Any] = {"c": self._joined("c")} | self.columns
        if self._labels.noisy:
            fields["c_error"] = self._joined("c_error")
        if self._labels.variables:
            fields["x"] = [x if x is None else self._labels.point(x) for x in fields["x"]]
        result = OptimizeResult()
        result.update(fields)
        return result

    def _joined(self, name: str) -> NDArray[np.float64]:
        """The widest table, with the rows of the others."""
        widths = sorted(width for other, width in self._tables if other == name)
        joined = self.table(name, widths.pop() if widths else 0)
        for width in widths:
            np.fmin(joined[:, :width], self._tables[name, width], out=joined[:, :width])
        return joined
