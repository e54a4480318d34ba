# The hash of a point is the sum, modulo 2**64, of its coordinates' hashes. To change coordinate i
# from a to b, add hash_coordinate(i, b) - hash_coordinate(i, a).

from libc.stdint cimport uint64_t
from libc.string cimport memcpy


cdef inline uint64_t fold(uint64_t z) noexcept nogil:
    """The product of the halves, plus the halves swapped so that a zero half loses nothing."""
    return (z & 0xFFFFFFFFULL) * (z >> 32) + ((z << 32) | (z >> 32))

cdef inline uint64_t hash_coordinate(Py_ssize_t i, double value) noexcept nogil:
    cdef uint64_t bits = 0
    value += 0.0  # -0.0 becomes 0.0
    memcpy(&bits, &value, sizeof(bits))
    return fold(fold(bits + <uint64_t> (i + 1) * 0x9E3779B97F4A7C15ULL))

cdef void hash_points(
    Py_ssize_t count, Py_ssize_t n, const double* points, uint64_t* out
) noexcept nogil
