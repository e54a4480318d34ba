from madscore.kernels.arrays import Floats
from madscore.kernels.iteration import IterationState
from madscore.kernels.method import Method
from madscore.kernels.search import Search

class SingleSearch(Method):
    def __init__(
        self, state: IterationState, starts: Floats, restarts: bool, search: Search
    ) -> None: ...
