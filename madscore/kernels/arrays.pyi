from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]  # for the stubs only
MEMORY: int

def require_memory(size: float, what: str) -> None: ...
def real_array(value: object, name: str, finite: bool = False) -> NDArray[np.float64]: ...
def are_huge(values: object) -> NDArray[np.bool_]: ...
