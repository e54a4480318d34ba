"""The kernels from another Cython module, without the GIL. docs/kernels.md has its setup.py."""

from libc.stdint cimport int64_t

from madscore.kernels.cache cimport Cache, index_points
from madscore.kernels.directions cimport householder
from madscore.kernels.mesh cimport round_to_mesh


def add_rounded_basis(Cache seen not None, double x, double y, double step):
    """Round the reflection of (x, y) to a mesh, put its rows in the cache, return their indices."""
    cdef double[2] v = [x, y], center = [0, 0], mesh_size = [step, step]
    cdef double[4] rows
    cdef int64_t[2] indices
    if seen.n != 2:
        raise ValueError("the cache must be for two variables")
    with nogil:
        householder(2, v, rows)
        round_to_mesh(2, 2, rows, center, mesh_size, rows)
        index_points(seen, 2, rows, True, indices)
    return indices
