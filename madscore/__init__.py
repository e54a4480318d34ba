"""Blackbox optimization by mesh adaptive direct search, with compiled kernels."""

import os as _os
import sys as _sys
from importlib import import_module as _import_module
from importlib.machinery import EXTENSION_SUFFIXES as _SUFFIXES
from typing import TYPE_CHECKING, Any


def _built_package() -> str:
    """In a checkout, Python finds the unbuilt sources first. An installed copy then stands in."""
    for folder in (__path__[0], *(_os.path.join(entry, "madscore") for entry in _sys.path)):
        if any(_os.path.exists(_os.path.join(folder, "kernels", "api" + end)) for end in _SUFFIXES):
            return folder
    raise ImportError(
        f"madscore's kernels are not built in {__path__[0]}. Run `pip install .` in the checkout; "
        "or, to work on it, `make build` and then .venv/bin/python"
    )


__path__ = [_built_package()]
_import_module("madscore._utils.moved").register_old_names()
__version__: str = _import_module("madscore._utils.version").__version__

if TYPE_CHECKING:
    from madscore import kernels, nomad, poll, problems, profiles, search
    from madscore._campaign import campaign, read_campaign
    from madscore._checkpoint.reader import read_checkpoint
    from madscore._driver.minimize import minimize
    from madscore._driver.optimizer import Optimizer
    from madscore._driver.prepared import prepare
    from madscore._driver.scipy import scipy_method
    from madscore._evaluation.programs.command import Command
    from madscore._methods.cliffs import Cliffs
    from madscore._methods.descent import Descent
    from madscore._methods.evolution import Evolution
    from madscore._methods.islands import Islands
    from madscore._methods.mads import Mads
    from madscore._methods.psd import PsdMads
    from madscore._problem.variables import Choice, Integer, Real
    from madscore._reporting.plot import plot
    from madscore.kernels.run import Status

__all__ = [
    "Choice",
    "Cliffs",
    "Command",
    "Descent",
    "Evolution",
    "Integer",
    "Islands",
    "Mads",
    "Optimizer",
    "PsdMads",
    "Real",
    "Status",
    "campaign",
    "kernels",
    "minimize",
    "nomad",
    "plot",
    "poll",
    "prepare",
    "problems",
    "profiles",
    "read_campaign",
    "read_checkpoint",
    "scipy_method",
    "search",
]

# Names are imported on first use: a worker process starts five times faster without SciPy.
_HOMES = {
    "Choice": "_problem.variables",
    "Cliffs": "_methods.cliffs",
    "Command": "_evaluation.programs.command",
    "Descent": "_methods.descent",
    "Evolution": "_methods.evolution",
    "Integer": "_problem.variables",
    "Islands": "_methods.islands",
    "Mads": "_methods.mads",
    "Optimizer": "_driver.optimizer",
    "PsdMads": "_methods.psd",
    "Real": "_problem.variables",
    "Status": "kernels.run",
    "campaign": "_campaign",
    "minimize": "_driver.minimize",
    "plot": "_reporting.plot",
    "prepare": "_driver.prepared",
    "read_campaign": "_campaign",
    "read_checkpoint": "_checkpoint.reader",
    "scipy_method": "_driver.scipy",
}


def __dir__() -> list[str]:
    return __all__


if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in __all__:
            raise AttributeError(f"module 'madscore' has no attribute {name!r}")
        module = _import_module(f"madscore.{_HOMES.get(name, name)}")
        return globals().setdefault(name, getattr(module, name) if name in _HOMES else module)
