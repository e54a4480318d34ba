from typing import final

from madscore.kernels.steps import Poll

@final
class ShapedPoll(Poll): ...
