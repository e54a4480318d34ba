from typing import Any, Self, final

from madscore.kernels.arrays import Floats
from madscore.kernels.evaluator import Evaluator
from madscore.kernels.method import Method
from madscore.kernels.replay import Replay
from madscore.kernels.run import Run, Status

@final
class Solver:
    run: Run
    method: Method
    replay: Replay | None
    batch_size: int
    status: Status
    def __new__(cls, method: Method, batch_size: int, asynchronous: bool) -> Self: ...
    def start(
        self,
        starts: Floats,
        seed: int,
        budget: tuple[int, int, float, bool],
        known_points: Floats,
        known_outputs: Floats,
    ) -> None: ...
    def advance(self, evaluator: Evaluator, seconds: float) -> bool: ...
    def renew(self, method: Method, batch_size: int) -> None: ...
    def stop(self, reason: Status) -> None: ...
    def end(self, status: Status) -> None: ...
    def answer(self) -> tuple[Any, bool]: ...
    def request_batch(self) -> None: ...
    def ask(self, width: int) -> bool: ...
