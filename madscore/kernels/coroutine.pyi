from collections.abc import Callable, Generator
from typing import Any

from madscore._checks import Floats
from madscore.kernels.descent import Descent
from madscore.kernels.method import Method
from madscore.kernels.search import Search

class Coroutine(Search):
    def __init__(
        self, descent: Descent, walk: Callable[[Floats, Floats, Floats], Generator[Any, Any]]
    ) -> None: ...

class Solo(Method):
    def __init__(
        self, descent: Descent, starts: Floats, restarts: bool, search: Coroutine
    ) -> None: ...
