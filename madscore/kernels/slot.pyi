from typing import Self, final

from madscore.kernels.arrays import Floats
from madscore.kernels.loop import Solver
from madscore.kernels.native_evaluator import NativeEvaluator

@final
class Slot:
    def __new__(
        cls,
        solver: Solver,
        evaluator: NativeEvaluator,
        lower: Floats,
        upper: Floats,
        seed: int,
        budget: tuple[int, int, float, bool],
        seconds: float,
    ) -> Self: ...
