from typing import Self, final

from madscore.kernels.arrays import Floats
from madscore.kernels.constants import Constants
from madscore.kernels.mesh import Mesh
from madscore.kernels.run import Run

@final
class IterationState:
    run: Run
    def __new__(
        cls,
        run: Run,
        mesh: Mesh,
        batch_size: int,
        asynchronous: bool,
        constants: Constants,
    ) -> Self: ...
    def snapshot(self) -> tuple[Floats, float, Floats, Floats]: ...

class Step:
    origin: int
