from madscore.kernels.iteration import IterationState
from madscore.kernels.method import Method
from madscore.kernels.solver import Solver

class Pareto(Method):
    def __init__(
        self, state: IterationState, may_restart: bool, local_solver: Solver, wide_solver: Solver
    ) -> None: ...
