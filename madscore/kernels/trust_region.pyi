from typing import final

from madscore.kernels.search import Search

SIZES: tuple[int, ...]

@final
class TrustRegion(Search): ...
