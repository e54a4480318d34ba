from collections.abc import Callable, Generator
from typing import Any, Self, final

from madscore.kernels.arrays import Floats
from madscore.kernels.iteration import IterationState
from madscore.kernels.search import Search

@final
class Coroutine(Search):
    def __new__(
        cls, state: IterationState, walk: Callable[[Floats, Floats, Floats], Generator[Any, Any]]
    ) -> Self: ...
