from collections.abc import Callable

from madscore.kernels.iteration import IterationState

class Search:
    origin: int
    traits: dict[str, float]
    on_decline: Callable[[str], None] | None
    def __init__(self, state: IterationState) -> None: ...
