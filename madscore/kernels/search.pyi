from madscore.kernels.iteration import IterationState

class Search:
    origin: int
    traits: dict[str, float]
    def __init__(self, state: IterationState) -> None: ...
