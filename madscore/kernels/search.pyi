from madscore.kernels.descent import Descent

class Search:
    origin: int
    def __init__(self, descent: Descent) -> None: ...
