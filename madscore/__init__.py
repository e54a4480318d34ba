"""Blackbox optimization by mesh adaptive direct search, with compiled kernels."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from madscore import kernels, poll, search
from madscore._methods import Mads
from madscore._minimize import minimize
from madscore._optimizer import Optimizer
from madscore._scipy import scipy_method
from madscore.kernels.run import Status

if TYPE_CHECKING:
    from madscore import problems

__version__ = "0.1.0"
__all__ = [
    "Mads",
    "Optimizer",
    "Status",
    "kernels",
    "minimize",
    "poll",
    "problems",
    "scipy_method",
    "search",
]


def __getattr__(name: str) -> Any:
    if name == "problems":  # it imports Numba, which is slow
        return import_module("madscore.problems")
    raise AttributeError(f"module 'madscore' has no attribute {name!r}")
