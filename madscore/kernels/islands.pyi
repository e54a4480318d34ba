from typing import Self, final

from madscore.kernels.iteration import IterationState
from madscore.kernels.method import Method

@final
class Islands(Method):
    def __new__(
        cls,
        state: IterationState,
        may_restart: bool,
        methods: list[Method],
        routes: list[tuple[int, int]],
        interval: int,
    ) -> Self: ...
