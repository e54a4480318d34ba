"""Comparing solvers: data and performance profiles, and measures of parallelism."""

from madscore.profiles._parallel import amdahl, efficiency, gustafson, speedup
from madscore.profiles._plot import plot
from madscore.profiles._profile import Profile, data, performance
from madscore.profiles._table import write_csv
from madscore.profiles._trace import Trace

__all__ = [
    "Profile",
    "Trace",
    "amdahl",
    "data",
    "efficiency",
    "gustafson",
    "performance",
    "plot",
    "speedup",
    "write_csv",
]
