"""What searches and polls written in Python see."""

from dataclasses import dataclass

import numpy as np

from madscore._evaluation.history import History
from madscore._utils.checks import Floats


@dataclass(frozen=True, eq=False)
class State:
    """What a search or a poll written in Python receives, once per iteration.

    It returns a point, an array with a point per row, or None. The points are then rounded to the
    mesh and moved within the bounds, and those seen before are left out.
    """

    x: Floats  # the poll's center
    fun: float  # f there
    mesh_size: Floats  # 0 for a fixed variable
    frame_size: Floats
    lower: Floats
    upper: Floats
    nit: int  # iterations completed
    history: History
    rng: np.random.Generator  # drawn from the run's seed
