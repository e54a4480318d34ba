"""PyNomad's interface, so that `from madscore import nomad as PyNomad` runs an existing script."""

from madscore.nomad._optimize import optimize, version
from madscore.nomad._points import PyNomadBlock, PyNomadEvalPoint
from madscore.nomad._session import (
    getRNGState,
    resetRandomNumberGenerator,
    setCustomMegaIterEndCallback,
    setRNGState,
    setSeed,
)
from madscore.nomad._suggest import observe, suggest

__all__ = [
    "PyNomadBlock",
    "PyNomadEvalPoint",
    "getRNGState",
    "observe",
    "optimize",
    "resetRandomNumberGenerator",
    "setCustomMegaIterEndCallback",
    "setRNGState",
    "setSeed",
    "suggest",
    "version",
]
