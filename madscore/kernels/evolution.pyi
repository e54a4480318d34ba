from collections.abc import Callable
from typing import Self, final

from madscore.kernels.arrays import Floats
from madscore.kernels.iteration import IterationState
from madscore.kernels.method import Method

RULES: tuple[str, ...]

@final
class Evolution(Method):
    def __new__(
        cls,
        state: IterationState,
        may_restart: bool,
        size: int,
        aging: bool,
        rule: str | Callable[[Floats, float], float],
        sigma: float,
    ) -> Self: ...
