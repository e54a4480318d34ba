from madscore.kernels.arrays import Floats
from madscore.kernels.constants import Constants
from madscore.kernels.mesh import Mesh
from madscore.kernels.run import Run

class IterationState:
    run: Run
    def __init__(
        self,
        run: Run,
        mesh: Mesh,
        batch_size: int,
        asynchronous: bool,
        constants: Constants,
    ) -> None: ...
    def snapshot(self) -> tuple[Floats, float, Floats, Floats]: ...

class Step:
    origin: int
