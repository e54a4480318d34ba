from collections.abc import Callable
from typing import Self, final

from madscore.kernels.arrays import Floats
from madscore.kernels.domain import Domain

@final
class KeptConstraints:
    def __new__(
        cls,
        domain: Domain,
        matrix: Floats,
        lower: Floats,
        upper: Floats,
        accepts: Callable[[Floats], bool] | None,
    ) -> Self: ...
