from madscore.kernels.arrays import Floats

class Tracer:
    batches: int
    seconds: float
    def __init__(self, width: int) -> None: ...
    def table(self) -> Floats: ...
