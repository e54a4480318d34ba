from typing import Self, final

from madscore.kernels.arrays import Floats
from madscore.kernels.evaluator import Evaluator
from madscore.kernels.run import Run

OPENMP: bool
OUTPUT_LIMIT: int
PARK_ERROR: int
RAISED_CODE: int
MISCOUNTED_CODE: int

class NativeFunction:
    owner: object
    thread_safe: bool
    def bind(self, function: int, context: int) -> None: ...
    def bind_capsule(self, capsule: object) -> None: ...
    def leave_error(self, error: BaseException) -> None: ...
    def __call__(self, x: Floats) -> Floats: ...

@final
class LinearFunction(NativeFunction):
    def __new__(cls, matrix: Floats) -> Self: ...

@final
class Sides:
    lower_array: Floats
    upper_array: Floats
    width: int
    def __new__(cls, lower: Floats, upper: Floats, name: str) -> Self: ...
    def __call__(self, values: object) -> Floats: ...

@final
class NativeEvaluator(Evaluator):
    def __init__(
        self, run: Run, parts: list[NativeFunction | Sides], threads: int, skip_errors: bool
    ) -> None: ...
