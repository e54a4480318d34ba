from madscore._checks import Floats
from madscore.kernels.descent import Descent
from madscore.kernels.method import Method

class Islands(Method):
    def __init__(
        self,
        descent: Descent,
        starts: Floats,
        restarts: bool,
        methods: list[Method],
        routes: list[tuple[int, int]],
        interval: int,
    ) -> None: ...
