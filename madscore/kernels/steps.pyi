from collections.abc import Callable
from typing import Self, final

from madscore.kernels.arrays import Floats
from madscore.kernels.domain import Domain
from madscore.kernels.iteration import IterationState, Step

class Poll(Step):
    def __new__(
        cls,
        domain: Domain,
        shape: tuple[int, int, float, float],
        intensify: str | None,
        memory: bool,
    ) -> Self: ...

@final
class Speculative(Step):
    def __new__(cls, factor: float) -> Self: ...

@final
class LatinHypercube(Step):
    def __new__(cls, n: int, initial: int, per_iteration: int) -> Self: ...

@final
class PythonStep(Step):
    def __new__(cls, begin: Callable[[int], Callable[[IterationState], Floats]]) -> Self: ...
