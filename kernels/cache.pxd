# A set of points, numbered in order of arrival. Callers bring the hash and get coordinates only by
# `read`, so that neither depends on how a point is stored.

cimport cython
from cpython.pythread cimport PyThread_type_lock
from libc.stdint cimport int64_t, uint64_t

from madscore.kernels.machine cimport prefetch
from madscore.kernels.memory cimport Pool, Rows


@cython.final
cdef class Cache:
    cdef readonly Py_ssize_t n
    cdef Py_ssize_t count
    cdef Pool pool
    cdef Rows rows
    # Open addressing with linear probing. A slot is 0, or holds 32 bits of the hash (the tag) above
    # index + 1. The tag's top bits are the home slot, so growing the table reads no point.
    cdef uint64_t* slots
    cdef uint64_t mask
    cdef int shift
    cdef PyThread_type_lock lock

    # These three take no lock. `insert` returns the point's index, which is new if `count` grew.
    cdef Py_ssize_t insert(self, const double* x, uint64_t hash) except -1 nogil
    cdef Py_ssize_t lookup(self, const double* x, uint64_t hash) noexcept nogil  # -1 if absent
    cdef void read(self, Py_ssize_t index, double* out) noexcept nogil

    cdef uint64_t* probe(self, const double* x, uint64_t tag) noexcept nogil
    cdef int resize_table(self, int bits) except -1 nogil
    cdef object indices(self, object points, bint add)


cdef inline uint64_t spread(uint64_t hash) noexcept nogil:
    return hash * 0x9E3779B97F4A7C15ULL

cdef inline void prefetch_slot(Cache cache, uint64_t hash) noexcept nogil:
    prefetch(cache.slots + (spread(hash) >> cache.shift))

# The indices of `count` points, under the cache's lock. An absent point is added if `add`, and
# otherwise gets -1. It may be called with the GIL or without.
cdef int index_points(
    Cache cache, Py_ssize_t count, const double* points, bint add, int64_t* out
) except -1 nogil

# For callers that cannot read the fields, such as Numba.
cdef Py_ssize_t cache_width(Cache cache) noexcept nogil
cdef Py_ssize_t cache_length(Cache cache) noexcept nogil
