from typing import Self, final

from madscore.kernels.iteration import IterationState
from madscore.kernels.loop import Solver
from madscore.kernels.method import Method

@final
class Noisy(Method):
    def __new__(
        cls,
        state: IterationState,
        may_restart: bool,
        solver: Solver,
        is_median: bool,
    ) -> Self: ...
