"""The old names of modules, for the pickles that hold them."""

import sys
from functools import partial
from importlib import import_module
from types import ModuleType
from typing import Any

MOVED = {
    "_command": "_evaluation.programs.command",
    "_command.outputs": "_evaluation.programs.outputs",
    "_evaluation.history": "_problem.history",
    "_history": "_problem.history",
    "_journal": "_checkpoint.reader",
    "_minimize": "_driver.minimize",
    "_optimizer": "_driver.optimizer",
    "_outcomes": "_problem.outcomes",
    "_plot": "_reporting.plot",
    "_scipy": "_driver.scipy",
}


def register_old_names() -> None:
    """Stand-ins, each of which imports the real module when a name is first asked of it."""
    for old, new in MOVED.items():
        stand_in = sys.modules[f"madscore.{old}"] = ModuleType(f"madscore.{old}")
        vars(stand_in)["__getattr__"] = partial(_look_up, new)


def _look_up(module: str, name: str) -> Any:
    if name.startswith("_"):  # tools ask every module for __file__ and the like
        raise AttributeError(name)
    return getattr(import_module(f"madscore.{module}"), name)
