"""Reading f and the constraints from what a program wrote."""

import math
from typing import Any

import numpy as np

from madscore._problem.constraint import EQUALITY_TOL
from madscore._problem.outcomes import NOT_FINITE, Failure, Reading
from madscore._utils import checks as check
from madscore._utils.checks import Floats
from madscore._utils.text import read_number, write_number
from madscore.kernels.arrays import are_huge

MAX_VALUES = 100_001
MAX_NOISE = 10_000  # characters kept of a line that makes no sense
ROLES = {
    "OBJ": "OBJ",
    "EB": "EB",
    "EQPB": "EQPB",
    **dict.fromkeys(["PB", "CSTR", "PEB", "F"], "PB"),
    **dict.fromkeys(["-", "NOTHING", "EXTRA_O", "BBO_UNDEFINED", "CNT_EVAL"], "-"),
    **dict.fromkeys(["STAT_AVG", "STAT_SUM"], "-"),
}


class Layout:
    """The meaning of each value that a program writes for a point."""

    def __init__(self, outputs: Any) -> None:
        if isinstance(outputs, str):
            outputs = outputs.split()
        elif not isinstance(outputs, list | tuple):
            outputs = ["OBJ"] + ["PB"] * (check.integer(outputs, "outputs", 1, MAX_VALUES) - 1)
        for k, name in enumerate(outputs):
            check.choice(name.upper() if isinstance(name, str) else name, f"outputs[{k}]", ROLES)
        self.written = [name.upper() for name in outputs]
        self.names = [ROLES[name] for name in self.written]
        if self.names.count("OBJ") != 1:
            raise ValueError(f"outputs must have one OBJ, not {self.names.count('OBJ')}")
        # Each of our outputs is sign * value - slack: f, then the constraints, two per equality.
        self._columns = [(self.names.index("OBJ"), 1, 0.0)]
        for k, name in enumerate(self.names):
            if name == "EQPB":
                self._columns += [(k, -1, EQUALITY_TOL), (k, 1, EQUALITY_TOL)]
            elif name in ("PB", "EB"):
                self._columns.append((k, 1, 0.0))
        self.extreme = [self.names[k] == "EB" for k, _, _ in self._columns[1:]]

    def split(self, text: str, count: int) -> list[list[str]]:
        """The words of up to `count` points.

        The right number of values may be laid out in any way. Otherwise each point has a line, and
        later lines are ignored.
        """
        width = len(self.names)
        rows = [words for line in text.splitlines() if (words := line.split())]
        if len(rows) != count and sum(map(len, rows)) == count * width:
            flat = [word for row in rows for word in row]
            return [flat[k * width : (k + 1) * width] for k in range(count)]
        return rows[:count]

    def read(self, text: str, count: int) -> list[Reading | Failure]:
        """The outputs of `count` points, or for each what is wrong."""
        rows = self.split(text, count)
        if len(rows) < count:
            return [Failure(f"the output has {len(rows)} lines for {count} points")] * count
        return list(map(self.convert, rows))

    def is_miscounted(self, words: list[str]) -> bool:
        """Ordinary numbers, but too few or too many. Text, NaN or 1e20 may mark a failure."""
        if len(words) in (0, len(self.names)):
            return False
        try:
            values = np.array([read_number(word) for word in words])
        except ValueError:
            return False
        return not (np.isnan(values) | are_huge(values)).any()

    def restore(self, outputs: Floats) -> list[str]:
        """The words that would convert to these outputs."""
        words = ["1" if name == "CNT_EVAL" else "NaN" for name in self.written]
        for value, (k, sign, slack) in zip(outputs.tolist(), self._columns, strict=True):
            words[k] = write_number(sign * (value + slack))
        return words

    def convert(self, words: list[str]) -> Reading | Failure:
        written = " ".join(words)
        if len(words) != len(self.names):
            problem = f"a line of output has {len(words)} values, not {len(self.names)}"
            return Failure(problem, written=written[:MAX_NOISE])
        try:
            f, *c = [sign * read_number(words[k]) - slack for k, sign, slack in self._columns]
        except ValueError as error:
            return Failure(str(error), written=written[:MAX_NOISE])
        if not (math.isfinite(f) and all(value < math.inf for value in c)):
            return Failure(NOT_FINITE, written=written)
        return Reading(np.array([f, *c]), written)
