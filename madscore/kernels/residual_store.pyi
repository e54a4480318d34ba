from typing import final

RESIDUALS_CODE: int

@final
class ResidualStore:
    count: int
