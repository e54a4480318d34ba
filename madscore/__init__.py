"""Blackbox optimization by mesh adaptive direct search, with compiled kernels."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from madscore import kernels, poll, problems, search
    from madscore._command import Command
    from madscore._journal import read_checkpoint
    from madscore._methods import Mads
    from madscore._minimize import minimize
    from madscore._optimizer import Optimizer
    from madscore._scipy import scipy_method
    from madscore.kernels.run import Status

__version__ = "0.1.0"
__all__ = [
    "Command",
    "Mads",
    "Optimizer",
    "Status",
    "kernels",
    "minimize",
    "poll",
    "problems",
    "read_checkpoint",
    "scipy_method",
    "search",
]

# Names are imported on first use: a worker process starts five times faster without SciPy.
_HOMES = {
    "Command": "_command",
    "Mads": "_methods",
    "Optimizer": "_optimizer",
    "Status": "kernels.run",
    "minimize": "_minimize",
    "read_checkpoint": "_journal",
    "scipy_method": "_scipy",
}


def __dir__() -> list[str]:
    return __all__


if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in __all__:
            raise AttributeError(f"module 'madscore' has no attribute {name!r}")
        module = _import_module(f"madscore.{_HOMES.get(name, name)}")
        return globals().setdefault(name, getattr(module, name) if name in _HOMES else module)
