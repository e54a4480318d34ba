from madscore.kernels.arrays import Floats
from madscore.kernels.domain import Domain

class Mesh:
    def __init__(
        self,
        domain: Domain,
        start: Floats,
        first_frame: Floats,
        min_frame: Floats,
        tau: float,
        anisotropic: bool,
    ) -> None: ...
    def shrink_first_frames(self, share: float) -> None: ...
