from typing import Self, final

from madscore.kernels.iteration import IterationState
from madscore.kernels.method import Method
from madscore.kernels.search import Search

@final
class SingleSearch(Method):
    def __new__(cls, state: IterationState, may_restart: bool, search: Search) -> Self: ...
