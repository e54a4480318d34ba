from madscore._checks import Floats
from madscore.kernels.descent import Descent
from madscore.kernels.method import Method
from madscore.kernels.selection import Selection

class Psd(Method):
    def __init__(
        self,
        descent: Descent,
        starts: Floats,
        restarts: bool,
        selection: Selection,
        budget: int,
        merges: bool,
        models: bool,
        remembers: bool,
    ) -> None: ...
