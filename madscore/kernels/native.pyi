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
    def bind(self, function: int, data: int) -> None: ...
    def bind_capsule(self, capsule: object) -> None: ...
    def leave_error(self, error: BaseException) -> None: ...
    def __call__(self, x: Floats) -> Floats: ...

class LinearFunction(NativeFunction):
    def __init__(self, matrix: Floats) -> None: ...

class Sides:
    lower_array: Floats
    upper_array: Floats
    width: int
    def __init__(self, lower: Floats, upper: Floats, name: str) -> None: ...
    def __call__(self, values: object) -> Floats: ...

class NativeEvaluator(Evaluator):
    def __init__(
        self, run: Run, parts: list[NativeFunction | Sides], threads: int, skip_errors: bool
    ) -> None: ...
