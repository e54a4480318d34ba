"""The solver's kernels, on arrays, with the GIL released.

They also work in Numba's nopython mode, and Cython can cimport them: see docs/kernels.md.
"""

from pathlib import Path

from madscore.kernels.api import (
    hash_points,
    householder,
    kmeans,
    poll_points,
    round_to_mesh,
    sensitivity_matrix,
)
from madscore.kernels.cache import Cache

__all__ = [
    "Cache",
    "get_include",
    "hash_points",
    "householder",
    "kmeans",
    "poll_points",
    "round_to_mesh",
    "sensitivity_matrix",
]


def get_include() -> str:
    """The folder to put on Cython's `include_path` in order to cimport the kernels.

    Returns
    -------
    str
        Its path.

    Examples
    --------
    >>> import madscore as mc
    >>> from pathlib import Path
    >>> Path(mc.kernels.get_include(), "madscore/kernels/cache.pxd").exists()
    True
    """
    return str(Path(__file__).parents[2])
