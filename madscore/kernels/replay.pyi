from collections.abc import Callable
from typing import Any, Self, final

import numpy as np
from numpy.typing import NDArray

from madscore.kernels.arrays import Floats
from madscore.kernels.cache import Cache
from madscore.kernels.run import Run

@final
class Replay:
    left: int
    residuals_at: Callable[[Floats], Floats | None] | None
    def __new__(
        cls,
        run: Run,
        points: Cache,
        outputs: Floats,
        unfinished: NDArray[np.bool_],
        origins: list[str],
        notes: dict[int, dict[str, Any]],
        times: Floats | None = None,
    ) -> Self: ...
