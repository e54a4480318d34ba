from collections.abc import Callable

from madscore._checks import Floats
from madscore.kernels.descent import Descent, Step
from madscore.kernels.method import Method
from madscore.kernels.portfolio import Portfolio

class Mads(Method):
    def __init__(
        self,
        descent: Descent,
        starts: Floats,
        restarts: bool,
        steps: list[Step],
        portfolio: Portfolio | None,
        order: Callable[[Descent, Floats], Floats] | None,
        opportunistic: bool,
        fills: bool,
    ) -> None: ...
