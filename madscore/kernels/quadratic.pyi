from typing import final

from madscore.kernels.arrays import Floats

@final
class QuadraticFit:
    succeeded: bool
    def __init__(self, z: Floats, y: Floats, values: Floats, passes: int = 2) -> None: ...
    def predict(self, z: Floats) -> Floats: ...
