"""Noticing that workers draw the same random numbers, each from its own copy of a generator."""

import gc
import os
import platform
import random
from typing import Any, NamedTuple

import numpy as np

from madscore._problem.outcomes import Notice
from madscore._utils.fingerprint import fingerprint

GENERATORS = (np.random.BitGenerator, random.Random)
WATCHED_CALLS = 20  # a generator that none of these has used is let go
SHARED = Notice(
    "the workers repeat each other's noise, since each has a copy of the same random generator; "
    "make the generator within fun, as with np.random.default_rng()"
)


class Use(NamedTuple):
    first_state: str
    generator: object  # which tells it from its copies, though several threads may share it


class GeneratorWatch:
    """The generators of a worker's process, wherever they are held, and their first states."""

    def __init__(self) -> None:
        found = [item for item in gc.get_objects() if issubclass(type(item), GENERATORS)]
        self._unused = [
            (item, _state_of(item)) for item in found if not isinstance(item, random.SystemRandom)
        ]
        self._calls = 0

    def newly_used(self) -> list[Use]:
        """After a call of the function: those that it has drawn from."""
        self._calls += 1
        used, unused = [], []
        for item, first in self._unused:
            if _state_of(item) == first:
                unused.append((item, first))
            else:
                used.append(Use(first, (platform.node(), os.getpid(), id(item))))
        self._unused = unused if self._calls < WATCHED_CALLS else []
        return used


def _state_of(generator: Any) -> str:
    is_numpy = isinstance(generator, np.random.BitGenerator)
    return fingerprint(generator.state if is_numpy else repr(generator.getstate()))
