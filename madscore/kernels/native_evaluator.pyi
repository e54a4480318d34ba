from collections.abc import Sequence
from typing import final

from madscore.kernels.evaluator import Evaluator
from madscore.kernels.native import NativeFunction, Sides
from madscore.kernels.run import Run

@final
class NativeEvaluator(Evaluator):
    def __init__(
        self,
        run: Run,
        parts: Sequence[NativeFunction | Sides | None],
        threads: int,
        skip_errors: bool,
    ) -> None: ...
