from collections.abc import Callable

from madscore._checks import Floats
from madscore.kernels.descent import Descent
from madscore.kernels.method import Method

RULES: tuple[str, ...]

class Evolution(Method):
    def __init__(
        self,
        descent: Descent,
        starts: Floats,
        restarts: bool,
        size: int,
        aging: bool,
        rule: str | Callable[[Floats, float], float],
        sigma: float,
    ) -> None: ...
