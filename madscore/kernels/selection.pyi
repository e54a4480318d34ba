from typing import Self, final

from madscore.kernels.iteration import IterationState

@final
class Selection:
    def __new__(
        cls,
        state: IterationState,
        kind: str,
        size: int,
        ranges: int,
        clusters: str,
        strategy: int,
        patience: int,
        random_subproblems: int,
    ) -> Self: ...
