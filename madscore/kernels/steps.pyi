from collections.abc import Callable

from madscore.kernels.arrays import Floats
from madscore.kernels.iteration import IterationState, Step

class Poll(Step):
    def __init__(
        self, n: int, shape: tuple[int, int, float, float], intensify: str | None, memory: bool
    ) -> None: ...

class Speculative(Step):
    def __init__(self, factor: float) -> None: ...

class LatinHypercube(Step):
    def __init__(self, n: int, initial: int, per_iteration: int) -> None: ...

class PythonStep(Step):
    def __init__(self, begin: Callable[[int], Callable[[IterationState], Floats]]) -> None: ...
