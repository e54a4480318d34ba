"""Blackbox optimization by mesh adaptive direct search, with compiled kernels."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from madscore import kernels, nomad, poll, problems, profiles, search
    from madscore._campaign import campaign, read_campaign
    from madscore._command import Command
    from madscore._journal import read_checkpoint
    from madscore._methods.descent import Descent
    from madscore._methods.evolution import Evolution
    from madscore._methods.islands import Islands
    from madscore._methods.mads import Mads
    from madscore._methods.psd import PsdMads
    from madscore._minimize import minimize
    from madscore._optimizer import Optimizer
    from madscore._plot import plot
    from madscore._scipy import scipy_method
    from madscore.kernels.run import Status

__version__ = "0.1.0"
__all__ = [
    "Command",
    "Descent",
    "Evolution",
    "Islands",
    "Mads",
    "Optimizer",
    "PsdMads",
    "Status",
    "campaign",
    "kernels",
    "minimize",
    "nomad",
    "plot",
    "poll",
    "problems",
    "profiles",
    "read_campaign",
    "read_checkpoint",
    "scipy_method",
    "search",
]

# Names are imported on first use: a worker process starts five times faster without SciPy.
_HOMES = {
    "Command": "_command",
    "Descent": "_methods.descent",
    "Evolution": "_methods.evolution",
    "Islands": "_methods.islands",
    "Mads": "_methods.mads",
    "Optimizer": "_optimizer",
    "PsdMads": "_methods.psd",
    "Status": "kernels.run",
    "campaign": "_campaign",
    "minimize": "_minimize",
    "plot": "_plot",
    "read_campaign": "_campaign",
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
