from madscore.kernels.iteration import IterationState

class Selection:
    def __init__(
        self,
        state: IterationState,
        kind: str,
        size: int,
        ranges: int,
        clusters: str,
        strategy: int,
        patience: int,
        random_subproblems: int,
    ) -> None: ...
