from madscore.kernels.iteration import IterationState
from madscore.kernels.method import Method
from madscore.kernels.selection import Selection

class Psd(Method):
    def __init__(
        self,
        state: IterationState,
        may_restart: bool,
        selection: Selection,
        budget: int,
        merges: bool,
        models: bool,
        remembers: bool,
    ) -> None: ...
