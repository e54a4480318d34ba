from madscore._checks import Floats
from madscore.kernels.mesh import Mesh
from madscore.kernels.run import Run

class Descent:
    run: Run
    def __init__(
        self, run: Run, mesh: Mesh, start: Floats, seed: int, batch_size: int, asynchronous: bool
    ) -> None: ...
    def snapshot(self) -> tuple[Floats, float, Floats, Floats]: ...

class Step:
    origin: int
