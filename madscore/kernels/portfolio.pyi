from collections.abc import Sequence

from madscore.kernels.descent import Descent
from madscore.kernels.search import Search

class Portfolio:
    def __init__(self, descent: Descent, searches: Sequence[Search], restarts: bool) -> None: ...
