from collections.abc import Callable
from typing import Self

from madscore.kernels.iteration import IterationState

class Search:
    origin: int
    traits: dict[str, float]
    on_decline: Callable[[str], None] | None
    def __new__(cls, state: IterationState) -> Self: ...
