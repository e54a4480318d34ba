from typing import Self, final

@final
class Constants:
    def __new__(cls, overrides: dict[str, float]) -> Self: ...

DEFAULT_CONSTANTS: Constants
