from collections.abc import Callable

from madscore.kernels.arrays import Floats
from madscore.kernels.iteration import IterationState, Step
from madscore.kernels.method import Method
from madscore.kernels.search import Search

class Mads(Method):
    def __init__(
        self,
        state: IterationState,
        may_restart: bool,
        steps: list[Step],
        searches: list[Search],
        begin_order: Callable[[int], Callable[[IterationState, Floats], Floats]] | None,
        opportunistic: bool,
        fills: bool,
    ) -> None: ...
