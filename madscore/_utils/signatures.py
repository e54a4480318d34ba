"""What `help` shows of a public function or class."""

import inspect
from typing import Any, TypeVar

T = TypeVar("T")


def plain_signature(public: T) -> T:
    """Show the names and the defaults alone. The docstring has the types, whose annotations Python
    would spell out: NumPy's `ArrayLike` alone takes 400 characters."""
    function: Any = public.__init__ if inspect.isclass(public) else public
    parameters = inspect.signature(function).parameters.values()
    function.__signature__ = inspect.Signature([p.replace(annotation=p.empty) for p in parameters])
    return public
