from madscore.kernels.iteration import IterationState
from madscore.kernels.method import Method
from madscore.kernels.solver import Solver

class Noisy(Method):
    def __init__(
        self,
        state: IterationState,
        may_restart: bool,
        solver: Solver,
        is_median: bool,
    ) -> None: ...
