from collections.abc import Callable

from madscore.kernels.arrays import Floats
from madscore.kernels.iteration import IterationState, Step
from madscore.kernels.method import Method
from madscore.kernels.scheduler import Scheduler

class Mads(Method):
    def __init__(
        self,
        state: IterationState,
        starts: Floats,
        restarts: bool,
        steps: list[Step],
        scheduler: Scheduler | None,
        order: Callable[[IterationState, Floats], Floats] | None,
        opportunistic: bool,
        fills: bool,
    ) -> None: ...
