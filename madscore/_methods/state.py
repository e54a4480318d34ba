"""What searches and polls written in Python see."""

from dataclasses import dataclass

import numpy as np

from madscore._problem.history import History
from madscore._utils.checks import Floats
from madscore._utils.signatures import plain_signature


@plain_signature
@dataclass(frozen=True, eq=False)
class State:
    """What a search or a poll written in Python receives, once per iteration.

    It returns a point, an array with a point per row, or None. The points are then rounded to the
    mesh and moved within the bounds, and those seen before are left out.

    Parameters
    ----------
    x : ndarray
        The poll's center.
    fun : float
        The objective there.
    mesh_size, frame_size : ndarray
        Of each variable; 0 for a fixed one.
    lower, upper : ndarray
        The bounds.
    nit : int
        The iterations completed.
    history : history
        The evaluations so far, as in a result.
    rng : numpy.random.Generator
        Drawn from the run's seed.

    Examples
    --------
    >>> import madscore as mc
    >>> def halfway(state):
    ...     return state.x / 2
    >>> result = mc.minimize(lambda x: x @ x, [8, 8], method=mc.Mads(searches=[halfway]))
    >>> result.history.origin[1]
    'halfway'
    """

    x: Floats
    fun: float
    mesh_size: Floats
    frame_size: Floats
    lower: Floats
    upper: Floats
    nit: int
    history: History
    rng: np.random.Generator
