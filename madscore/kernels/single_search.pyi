from madscore.kernels.iteration import IterationState
from madscore.kernels.method import Method
from madscore.kernels.search import Search

class SingleSearch(Method):
    def __init__(self, state: IterationState, may_restart: bool, search: Search) -> None: ...
