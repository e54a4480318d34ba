from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from madscore.kernels.arrays import Floats

class Domain:
    restriction: object
    n: int
    n_ordered: int
    n_full: int
    is_encoded: bool
    box: Floats
    has_grid: bool
    free_variables: NDArray[np.intp]
    def __init__(
        self, lower: Floats, upper: Floats, granularity: Floats, encodings: Mapping[int, object]
    ) -> None: ...
    def coordinates(self, points: Floats) -> Floats: ...
    def full_point(self, x: Floats) -> Floats: ...
    def unit_sizes(self, x: Floats) -> Floats: ...
    def nearest(self, points: Floats) -> Floats: ...
