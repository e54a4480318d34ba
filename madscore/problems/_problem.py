"""What every test problem has."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from scipy.optimize import Bounds

from madscore._utils.checks import Floats
from madscore._utils.signatures import plain_signature


@plain_signature
@dataclass(frozen=True, eq=False)
class Problem:
    """A test problem, for `madscore.minimize` or a campaign.

    Parameters
    ----------
    name : str
        For tables and plots.
    fun : callable
        It returns f, or `(f, c)`. Those of this module are called without Python.
    x0 : array_like
        The start.
    bounds : Bounds, sequence of pairs or None
        As for `madscore.minimize`.
    optimum : float or None
        The least f, where it is known.
    integrality : array_like, optional
        True for each integer variable.

    Examples
    --------
    >>> import madscore as mc
    >>> kink = mc.problems.Problem("kink", lambda x: abs(x - 1).sum(), [3, 1], None, optimum=0)
    >>> [trace] = mc.campaign([kink], {"default": mc.Mads()}, max_evals=200, workers=1)
    >>> trace.fun < 1e-6
    True
    """

    name: str
    fun: Callable[[Any], Any] = field(repr=False)
    x0: Floats = field(repr=False)
    bounds: Bounds = field(repr=False)
    optimum: float | None
    integrality: Any = field(default=None, repr=False)
