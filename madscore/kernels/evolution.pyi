from collections.abc import Callable

from madscore.kernels.arrays import Floats
from madscore.kernels.iteration import IterationState
from madscore.kernels.method import Method

RULES: tuple[str, ...]

class Evolution(Method):
    def __init__(
        self,
        state: IterationState,
        may_restart: bool,
        size: int,
        aging: bool,
        rule: str | Callable[[Floats, float], float],
        sigma: float,
    ) -> None: ...
