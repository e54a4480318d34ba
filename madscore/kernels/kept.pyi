from collections.abc import Callable

from madscore.kernels.arrays import Floats
from madscore.kernels.domain import Domain

class KeptConstraints:
    def __init__(
        self,
        domain: Domain,
        matrix: Floats,
        lower: Floats,
        upper: Floats,
        accepts: Callable[[Floats], bool] | None,
    ) -> None: ...
