"""Hashes of points."""

from madscore.kernels.machine cimport vectorized


cdef vectorized hash_rows(
    Py_ssize_t count, Py_ssize_t n, const double* points, uint64_t* out
) noexcept nogil:
    cdef Py_ssize_t k, i
    cdef uint64_t total
    for k in range(count):
        total = 0
        for i in range(n):
            total += hash_coordinate(i, points[k * n + i])
        out[k] = total


cdef void hash_points(
    Py_ssize_t count, Py_ssize_t n, const double* points, uint64_t* out
) noexcept nogil:
    hash_rows(count, n, points, out)
