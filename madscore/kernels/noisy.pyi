from collections.abc import Callable

from madscore.kernels.arrays import Floats
from madscore.kernels.iteration import IterationState
from madscore.kernels.method import Method
from madscore.kernels.run import Run

class Noisy(Method):
    def __init__(
        self,
        state: IterationState,
        starts: Floats,
        restarts: bool,
        build: Callable[[Run, Floats, float], Method],
        is_median: bool,
    ) -> None: ...
