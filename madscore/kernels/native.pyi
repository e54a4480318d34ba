from typing import Self, final

from madscore.kernels.arrays import Floats

OUTPUT_LIMIT: int
RESIDUAL_OUTPUT_LIMIT: int
PARK_ERROR: int
RAISED_CODE: int
MISCOUNTED_CODE: int

class NativeFunction:
    owner: object
    thread_safe: bool
    def bind(self, function: int, context: int) -> None: ...
    def give_residuals(self, needs_count: bool) -> None: ...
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
