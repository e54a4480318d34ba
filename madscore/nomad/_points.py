"""The points that a PyNomad script's functions receive."""

import logging
import math
import traceback
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from madscore._evaluation.programs.outputs import Layout
from madscore._problem.outcomes import Failure, Outcomes, Reading
from madscore._utils.checks import Floats
from madscore._utils.signatures import plain_signature
from madscore._utils.text import printable, write_number
from madscore.kernels.ranking import violations


@plain_signature
class PyNomadEvalPoint:
    """The point that a blackbox receives, and gives its outputs to.

    Parameters
    ----------
    x : ndarray
        Its coordinates.
    layout : optional
        What its outputs are, which `optimize` knows. By default one objective.

    Examples
    --------
    >>> import numpy as np
    >>> from madscore import nomad as PyNomad
    >>> point = PyNomad.PyNomadEvalPoint(np.array([1.0, 2.5]))
    >>> point.size(), point.get_coord(1), point.displayX()
    (2, 2.5, '1 2.5')
    >>> point.setBBO(b"7.25")
    >>> point.getBBO(), point.getF(), point.getH()
    ('7.25', 7.25, 0.0)
    """

    def __init__(self, x: Floats, layout: Layout | None = None) -> None:
        self._x: list[float] = x.tolist()
        self._layout, self._outputs = layout or Layout("OBJ"), ""

    def size(self) -> int:
        """The number of variables."""
        return len(self._x)

    def get_coord(self, i: int) -> float:
        """Coordinate `i`, counted from 0."""
        return self._x[i]

    def displayX(self) -> str:
        """The coordinates, as text."""
        return " ".join(map(write_number, self._x))

    def setBBO(self, outputs: bytes | str) -> None:
        """Give the outputs: text, in the order of BB_OUTPUT_TYPE."""
        self._outputs = outputs if isinstance(outputs, str) else outputs.decode()

    def getBBO(self) -> str:
        """The text that `setBBO` got."""
        return self._outputs

    def getF(self) -> float:
        """The objective; infinity if the point failed."""
        outcome = self._outcome()
        return float(outcome.outputs[0]) if isinstance(outcome, Reading) else math.inf

    def getH(self) -> float:
        """The sum of the squares of the constraints' excesses; infinity if the point failed."""
        outcome = self._outcome()
        return (
            violation(outcome.outputs[self._layout.objectives :])
            if isinstance(outcome, Reading)
            else math.inf
        )

    def _outcome(self) -> Reading | Failure:
        return self._layout.convert(self._outputs.split())


@plain_signature
class PyNomadBlock:
    """The points that a blackbox receives at once, if BB_MAX_BLOCK_SIZE is above 1.

    Parameters
    ----------
    points : list of PyNomadEvalPoint
        The points.

    Examples
    --------
    >>> import numpy as np
    >>> from madscore import nomad as PyNomad
    >>> point = PyNomad.PyNomadEvalPoint(np.array([1.0, 2.5]))
    >>> block = PyNomad.PyNomadBlock([point])
    >>> block.size(), block.get_x(0).displayX()
    (1, '1 2.5')
    """

    def __init__(self, points: Sequence[PyNomadEvalPoint]) -> None:
        self._points = points

    def size(self) -> int:
        """The number of points."""
        return len(self._points)

    def get_x(self, k: int) -> PyNomadEvalPoint:
        """Point `k`, counted from 0."""
        return self._points[k]


def violation(c: Floats) -> float:
    """NOMAD's h."""
    return float(violations(np.append(0.0, c)[None])[0])


class ScriptFunction:
    """A script's blackbox as a vectorized `fun`. As in PyNomad, an exception fails its points."""

    def __init__(self, function: Callable[[Any], Any], block_size: int, layout: Layout) -> None:
        self._function, self._block_size, self._layout = function, block_size, layout
        self._warned: set[str] = set()

    def __call__(self, rows: Floats) -> Outcomes:
        outcomes = Outcomes()
        for first in range(0, len(rows), self._block_size):
            block = rows[first : first + self._block_size]
            outcomes += self._evaluate([PyNomadEvalPoint(x, self._layout) for x in block])
        return outcomes

    def _evaluate(self, points: list[PyNomadEvalPoint]) -> list[Reading | Failure]:
        takes_blocks = self._block_size > 1
        try:
            flags = self._function(PyNomadBlock(points) if takes_blocks else points[0])
        except Exception as error:
            failure = Failure.of(error)
            if failure is None:
                raise
            if failure.reason not in self._warned:
                self._warned.add(failure.reason)
                text = printable("".join(traceback.format_exception(error)).rstrip())
                logging.getLogger("madscore").warning("this exception fails its point:\n%s", text)
            return [failure] * len(points)
        flags = flags if takes_blocks else [flags]
        if np.shape(flags) != (len(points),):
            raise ValueError(
                f"a function of a block must return {len(points)} flags, not {flags!r}"
            )
        return [
            point._outcome() if flag else Failure(f"the blackbox returned {flag!r}")
            for point, flag in zip(points, flags, strict=True)
        ]
