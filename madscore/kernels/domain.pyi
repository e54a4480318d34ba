import numpy as np
from numpy.typing import NDArray

from madscore.kernels.arrays import Floats

class Domain:
    restriction: object
    n: int
    n_full: int
    has_grid: bool
    free_variables: NDArray[np.intp]
    def __init__(self, lower: Floats, upper: Floats, granularity: Floats) -> None: ...
    def nearest(self, points: Floats) -> Floats: ...
