from collections.abc import Callable, Generator
from typing import Any

from madscore.kernels.arrays import Floats
from madscore.kernels.iteration import IterationState
from madscore.kernels.search import Search

class Coroutine(Search):
    def __init__(
        self, state: IterationState, walk: Callable[[Floats, Floats, Floats], Generator[Any, Any]]
    ) -> None: ...
