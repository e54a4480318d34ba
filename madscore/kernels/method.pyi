from madscore.kernels.arrays import Floats

class Method:
    def step_sizes(self) -> Floats: ...
