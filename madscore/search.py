"""Searches: trial points, anywhere on the mesh, that MADS tries before it polls."""

from madscore._methods.searches import (
    Axes,
    Covariance,
    CrossEntropy,
    GaussNewton,
    LatinHypercube,
    Model,
    Neighbors,
    NelderMead,
    QuasiNewton,
    Speculative,
    Surrogate,
)
from madscore._methods.state import State

__all__ = [
    "Axes",
    "Covariance",
    "CrossEntropy",
    "GaussNewton",
    "LatinHypercube",
    "Model",
    "Neighbors",
    "NelderMead",
    "QuasiNewton",
    "Speculative",
    "State",
    "Surrogate",
]
