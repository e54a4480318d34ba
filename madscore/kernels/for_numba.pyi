from typing import Any

ADDRESSES: dict[str, int]

class LastError(Exception):
    def __new__(cls) -> Any: ...
