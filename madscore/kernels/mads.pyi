from collections.abc import Callable
from typing import Self, final

from madscore.kernels.arrays import Floats
from madscore.kernels.iteration import IterationState, Step
from madscore.kernels.method import Method
from madscore.kernels.search import Search

@final
class Mads(Method):
    def __new__(
        cls,
        state: IterationState,
        may_restart: bool,
        steps: list[Step],
        searches: list[Search],
        begin_order: Callable[[int], Callable[[IterationState, Floats], Floats]] | None,
        opportunistic: bool,
        fills: bool,
    ) -> Self: ...
