from collections.abc import Callable
from typing import Any, Self, final

from madscore.kernels.arrays import Floats
from madscore.kernels.native import NativeFunction
from madscore.kernels.solver import Prepared

@final
class CompiledRows:
    done: int
    def __new__(
        cls,
        prepared: Prepared,
        objective: NativeFunction,
        arguments_for_thread: Callable[[], tuple[Any, Any]] | None,
        starts: Floats,
        solutions: Any,
    ) -> Self: ...
    def work(self) -> None: ...
    def cancel(self) -> None: ...
