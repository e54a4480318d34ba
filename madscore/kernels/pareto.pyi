from typing import Self, final

from madscore.kernels.iteration import IterationState
from madscore.kernels.loop import Solver
from madscore.kernels.method import Method

@final
class Pareto(Method):
    def __new__(
        cls, state: IterationState, may_restart: bool, local_solver: Solver, wide_solver: Solver
    ) -> Self: ...
