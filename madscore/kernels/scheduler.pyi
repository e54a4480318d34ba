from collections.abc import Sequence

from madscore.kernels.iteration import IterationState
from madscore.kernels.search import Search

class Scheduler:
    def __init__(
        self, state: IterationState, searches: Sequence[Search], restarts: bool
    ) -> None: ...
