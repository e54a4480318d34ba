"""What PyNomad keeps from one call to the next. A run reads it once, when it starts."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from madscore._driver.plan import read_seed
from madscore._utils import checks as check
from madscore._utils.signatures import plain_signature


@dataclass
class Session:
    seed: int = 0
    draws: int = 0  # calls of `suggest` since the seed was set
    callback: Callable[[Any], Any] | None = None


SESSION = Session()


def setSeed(seed: int) -> None:
    """Set the seed of the calls whose parameters have no SEED.

    Parameters
    ----------
    seed : int
        The seed; -1 draws one.

    Examples
    --------
    >>> from madscore import nomad as PyNomad
    >>> PyNomad.setSeed(7)
    >>> PyNomad.getRNGState()
    '7 0'
    """
    whole = check.integer(seed, "seed", -1, 2**53)
    SESSION.seed, SESSION.draws = read_seed(None) % 2**31 if whole < 0 else whole, 0


def resetRandomNumberGenerator() -> None:
    """Have `suggest` start again from the seed.

    Examples
    --------
    >>> from madscore import nomad as PyNomad
    >>> params = ["DIMENSION 1", "LOWER_BOUND * 0", "UPPER_BOUND * 1", "BB_OUTPUT_TYPE OBJ"]
    >>> PyNomad.setSeed(7)
    >>> first = PyNomad.suggest([*params, "LH_EVAL 4"])
    >>> PyNomad.resetRandomNumberGenerator()
    >>> PyNomad.suggest([*params, "LH_EVAL 4"]) == first
    True
    """
    SESSION.draws = 0


def getRNGState() -> str:
    """The state of the random numbers of `suggest`.

    Returns
    -------
    str
        Text for `setRNGState`, which PyNomad itself would not understand.

    Examples
    --------
    >>> from madscore import nomad as PyNomad
    >>> PyNomad.setSeed(7)
    >>> PyNomad.getRNGState()
    '7 0'
    """
    return f"{SESSION.seed} {SESSION.draws}"


def setRNGState(state: str | bytes) -> None:
    """Go back to an earlier state of the random numbers.

    Parameters
    ----------
    state : str or bytes
        What `getRNGState` gave.

    Examples
    --------
    >>> from madscore import nomad as PyNomad
    >>> params = ["DIMENSION 1", "LOWER_BOUND * 0", "UPPER_BOUND * 1", "BB_OUTPUT_TYPE OBJ"]
    >>> state = PyNomad.getRNGState()
    >>> first = PyNomad.suggest([*params, "LH_EVAL 4"])
    >>> PyNomad.setRNGState(state)
    >>> PyNomad.suggest([*params, "LH_EVAL 4"]) == first
    True
    """
    words = (state.decode() if isinstance(state, bytes) else str(state)).split()
    if len(words) != 2 or not all(word.isdecimal() and len(word) < 19 for word in words):
        raise ValueError(f"state must come from madscore's getRNGState, not {state!r}")
    SESSION.seed, SESSION.draws = map(int, words)


@plain_signature
def setCustomMegaIterEndCallback(callback: Callable[[Any], Any] | None) -> None:
    """Call a function after each iteration of later runs.

    Parameters
    ----------
    callback : callable or None
        It gets a `PyNomadBlock` with the best feasible point, if there is one. If it returns true,
        the run stops. None removes it.

    Examples
    --------
    >>> from madscore import nomad as PyNomad
    >>> def blackbox(x):
    ...     x.setBBO(str(x.get_coord(0) ** 2))
    ...     return 1
    >>> PyNomad.setCustomMegaIterEndCallback(lambda best: best.get_x(0).getF() < 1)
    >>> PyNomad.optimize(blackbox, [3], [], [], ["DISPLAY_DEGREE 0"])["run_flag"]
    -5
    >>> PyNomad.setCustomMegaIterEndCallback(None)
    """
    if callback is not None:
        check.function(callback, "callback")
    SESSION.callback = callback
