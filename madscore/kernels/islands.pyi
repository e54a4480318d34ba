from madscore.kernels.iteration import IterationState
from madscore.kernels.method import Method

class Islands(Method):
    def __init__(
        self,
        state: IterationState,
        may_restart: bool,
        methods: list[Method],
        routes: list[tuple[int, int]],
        interval: int,
    ) -> None: ...
