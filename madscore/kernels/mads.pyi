from madscore._checks import Floats
from madscore.kernels.descent import Descent, Step
from madscore.kernels.method import Method

class Mads(Method):
    def __init__(
        self,
        descent: Descent,
        starts: Floats,
        steps: list[Step],
        opportunistic: bool,
        restarts: bool,
        fills: bool,
        asynchronous: bool,
    ) -> None: ...
