from typing import Self, final

from madscore.kernels.arrays import Floats
from madscore.kernels.domain import Domain

@final
class Mesh:
    def __new__(
        cls,
        domain: Domain,
        given_first: Floats,
        given_least: Floats,
        tau: float,
        anisotropic: bool,
        fineness: float,
    ) -> Self: ...
