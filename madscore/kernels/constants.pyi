class Constants:
    def __init__(self, overrides: dict[str, float]) -> None: ...

DEFAULT_CONSTANTS: Constants
