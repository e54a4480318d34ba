# Planes that keep a trust region's steps away from points that failed.

cimport cython

from madscore.kernels.memory cimport Pool


@cython.final
cdef class FailureCuts:
    cdef Pool pool
    cdef Py_ssize_t n, count, max_count
    cdef double position  # of a plane, as a share of the gap from the good points
    cdef double* normals  # the planes are normals z <= limits
    cdef double* limits
    cdef double* nearest
    cdef double* overlaps

    # Add a plane between the failed point and the hull of 0 and the `size` good ones, if any fits.
    cdef void add(self, const double* failed, Py_ssize_t size, const double* good) noexcept nogil
    cdef double room(self, const double* z) noexcept nogil  # the share of z that is inside, to 1
