# The hash of a point is the sum, modulo 2**64, of its coordinates' hashes. To change coordinate i
# from a to b, add hash_coordinate(i, b) - hash_coordinate(i, a).

from libc.stdint cimport uint64_t
from libc.string cimport memcpy


cdef inline uint64_t hash_coordinate(Py_ssize_t i, double value) noexcept nogil:
    cdef uint64_t z = 0
    value += 0.0  # -0.0 becomes 0.0
    memcpy(&z, &value, sizeof(z))
    z += <uint64_t> (i + 1) * 0x9E3779B97F4A7C15ULL
    # Round numbers differ in their high bits alone, which a product never carries down.
    z = (z ^ (z >> 32)) * 0xD6E8FEB9ULL
    z = (z ^ (z >> 29)) * 0x9E3779B1ULL
    return z ^ (z >> 32)

cdef void hash_points(
    Py_ssize_t count, Py_ssize_t n, const double* points, uint64_t* out
) noexcept nogil
