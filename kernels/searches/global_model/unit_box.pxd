# Coordinates in which the range that is worth searching is [0, 1]. A choice keeps its level.

cimport cython

from madscore.kernels.domain cimport Domain
from madscore.kernels.memory cimport Pool
from madscore.kernels.mesh cimport Mesh


cdef struct Range:
    double start, size  # of the logarithm, if it `is_log`
    bint is_log


@cython.final
cdef class UnitBox:
    cdef Pool pool
    cdef Domain domain
    cdef Mesh mesh
    cdef Range* ranges

    cdef void start(self, const double* center) noexcept nogil  # where bounds do not tell
    cdef double to_unit(self, Py_ssize_t i, double x) noexcept nogil
    cdef double from_unit(self, Py_ssize_t i, double z) noexcept nogil
    # Coordinate i of point k goes to z[i * width + k].
    cdef void locate(
        self, Py_ssize_t count, const double* points, double* z, Py_ssize_t width
    ) noexcept nogil

    cdef bint spans_decades(self, Py_ssize_t i) noexcept nogil
