"""What PyNomad keeps from one call to the next. A run reads it once, when it starts."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from madscore._driver.job import read_seed
from madscore._utils import checks as check


@dataclass
class Session:
    seed: int = 0
    draws: int = 0  # calls of `suggest` since the seed was set
    callback: Callable[[Any], Any] | None = None


SESSION = Session()


def setSeed(seed: int) -> None:
    """Set the seed of the calls whose parameters have no SEED; -1 draws one."""
    whole = check.integer(seed, "seed", -1, 2**53)
    SESSION.seed, SESSION.draws = read_seed(None) % 2**31 if whole < 0 else whole, 0


def resetRandomNumberGenerator() -> None:
    """Have `suggest` start again from the seed."""
    SESSION.draws = 0


def getRNGState() -> str:
    """The state of `suggest`, as text for `setRNGState`."""
    return f"{SESSION.seed} {SESSION.draws}"


def setRNGState(state: str | bytes) -> None:
    """Go back to a state that `getRNGState` gave."""
    words = (state.decode() if isinstance(state, bytes) else str(state)).split()
    if len(words) != 2 or not all(word.isdecimal() and len(word) < 19 for word in words):
        raise ValueError(f"state must come from madscore's getRNGState, not {state!r}")
    SESSION.seed, SESSION.draws = map(int, words)


def setCustomMegaIterEndCallback(callback: Callable[[Any], Any] | None) -> None:
    """Call this after each iteration of later runs, with a block that holds the best feasible
    point, if there is one. If it returns true, the run stops."""
    if callback is not None:
        check.function(callback, "callback")
    SESSION.callback = callback
