from typing import Self, final

from madscore.kernels.iteration import Step

@final
class CrossEntropy(Step):
    def __new__(
        cls,
        n: int,
        elite: int,
        samples: int,
        initial: bool,
        resets: bool,
        shrink: float,
        until: int,
        min_spread: float,
    ) -> Self: ...
