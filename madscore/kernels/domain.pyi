from collections.abc import Mapping
from typing import Self, final

import numpy as np
from numpy.typing import NDArray

from madscore.kernels.arrays import Floats

@final
class Domain:
    restriction: object
    balances: object
    n: int
    n_ordered: int
    n_full: int
    is_encoded: bool
    box: Floats
    has_grid: bool
    free_variables: NDArray[np.intp]
    def __new__(
        cls, lower: Floats, upper: Floats, granularity: Floats, encodings: Mapping[int, object]
    ) -> Self: ...
    def coordinates(self, points: Floats) -> Floats: ...
    def full_point(self, x: Floats) -> Floats: ...
    def unit_sizes(self, x: Floats) -> Floats: ...
    def nearest(self, points: Floats) -> Floats: ...
