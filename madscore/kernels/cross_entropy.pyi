from madscore.kernels.iteration import Step

class CrossEntropy(Step):
    def __init__(
        self,
        n: int,
        elite: int,
        samples: int,
        initial: bool,
        resets: bool,
        shrink: float,
        until: int,
        min_spread: float,
    ) -> None: ...
