from typing import Self, final

from madscore.kernels.arrays import Floats

@final
class Tracer:
    batches: int
    seconds: float
    def __new__(cls, width: int) -> Self: ...
    def table(self) -> Floats: ...
