from madscore.kernels.descent import Descent

class Selection:
    def __init__(
        self,
        descent: Descent,
        kind: str,
        size: int,
        ranges: int,
        clusters: str,
        strategy: int,
        patience: int,
        random_subproblems: int,
    ) -> None: ...
