import numpy as np
from numpy.typing import NDArray

MEMORY: int

def require_memory(size: float, what: str) -> None: ...
def real_array(value: object, name: str, finite: bool = False) -> NDArray[np.float64]: ...
