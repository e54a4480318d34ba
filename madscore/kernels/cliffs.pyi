from collections.abc import Callable

from madscore.kernels.arrays import Floats
from madscore.kernels.iteration import IterationState
from madscore.kernels.method import Method
from madscore.kernels.run import Run

class DiscoMads(Method):
    best: int
    is_clear: bool
    def __init__(
        self,
        state: IterationState,
        starts: Floats,
        restarts: bool,
        build: Callable[[Run, Floats, float], Method],
        options: tuple[object, ...],
        target: float,
    ) -> None: ...
