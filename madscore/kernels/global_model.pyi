from typing import final

from madscore.kernels.search import Search

@final
class GlobalModel(Search): ...
