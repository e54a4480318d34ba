from madscore.kernels.arrays import Floats
from madscore.kernels.iteration import IterationState
from madscore.kernels.method import Method

class Islands(Method):
    def __init__(
        self,
        state: IterationState,
        starts: Floats,
        restarts: bool,
        methods: list[Method],
        routes: list[tuple[int, int]],
        interval: int,
    ) -> None: ...
