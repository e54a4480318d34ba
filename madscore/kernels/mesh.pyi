from madscore.kernels.arrays import Floats
from madscore.kernels.domain import Domain

class Mesh:
    def __init__(
        self,
        domain: Domain,
        given_first: Floats,
        given_least: Floats,
        tau: float,
        anisotropic: bool,
    ) -> None: ...
