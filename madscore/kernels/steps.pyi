from collections.abc import Callable

from madscore._checks import Floats
from madscore.kernels.descent import Descent, Step

class Poll(Step):
    def __init__(
        self, n: int, shape: tuple[int, int, float, float], intensify: str | None, memory: bool
    ) -> None: ...

class Speculative(Step):
    def __init__(self, factor: float) -> None: ...

class LatinHypercube(Step):
    def __init__(self, n: int, initial: int, per_iteration: int) -> None: ...

class PythonStep(Step):
    def __init__(self, propose: Callable[[Descent], Floats]) -> None: ...
