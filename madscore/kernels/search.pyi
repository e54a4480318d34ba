from madscore.kernels.descent import Descent

class Search:
    def __init__(self, descent: Descent) -> None: ...
