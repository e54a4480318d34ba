from typing import final

from madscore.kernels.arrays import Floats

NAMES: tuple[str, ...]

@final
class Filters:
    def __init__(self, points: Floats, outputs: Floats, evaluated: Floats) -> None: ...
    def pick(self, name: str) -> int: ...
