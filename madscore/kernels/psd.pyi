from typing import Self, final

from madscore.kernels.iteration import IterationState
from madscore.kernels.method import Method
from madscore.kernels.selection import Selection

@final
class Psd(Method):
    def __new__(
        cls,
        state: IterationState,
        may_restart: bool,
        selection: Selection,
        budget: int,
        merges: bool,
        models: bool,
        remembers: bool,
    ) -> Self: ...
