# A set of points, numbered in order of arrival. Callers bring the hash and get coordinates only by
# `read_point`, so that neither depends on how a point is stored.

cimport cython
from cpython.pythread cimport PyThread_type_lock
from libc.stdint cimport int64_t, uint64_t

from madscore.kernels.delta_store cimport Change, DeltaStore
from madscore.kernels.machine cimport prefetch
from madscore.kernels.memory cimport Pool, Rows, row_at, rows_from
from madscore.kernels.vectors cimport Ranked, copy

cdef enum:
    LOOKAHEAD = 12  # table slots on their way from memory at once


# Open addressing with linear probing. A slot is 0, or holds 32 bits of the hash (the tag) above
# index + 1. The tag's top bits are the home slot, so growing the table reads no point.
cdef struct Table:
    uint64_t* slots
    uint64_t mask, shift


@cython.final
cdef class Cache:
    cdef readonly Py_ssize_t n
    cdef Py_ssize_t count
    cdef Pool pool
    cdef Rows rows
    cdef DeltaStore deltas  # None, or it stores the points in place of `rows`
    cdef Table table
    # A count of the threads that want the cache spares the lock when there is only one.
    cdef Py_ssize_t users
    cdef PyThread_type_lock lock
    cdef Py_ssize_t limit  # of `count`, until the table or the rows must grow
    cdef Py_ssize_t expected  # points, or 0; it spares the table some steps of growth

    cdef int clear(self) except -1 nogil  # it keeps its memory
    cdef int grow(self) except -1 nogil
    cdef int resize_table(self, int bits) except -1 nogil
    # Write to the memory of the next so many rows, as far as it is reserved, so that storing them
    # waits for no page fault. Other threads may read points meanwhile.
    cdef void touch_next_rows(self, Py_ssize_t count) noexcept nogil
    cdef object indices(self, object points, bint add)


# The inline functions run once per point, and take no lock.

cdef inline uint64_t tag_of(uint64_t hash) noexcept nogil:
    return hash * 0x9E3779B97F4A7C15ULL >> 32 << 32

cdef inline void prefetch_slot(const Table* table, uint64_t hash) noexcept nogil:
    cdef uint64_t home = tag_of(hash) >> table.shift
    prefetch(table.slots + home)
    prefetch(table.slots + ((home + 7) & table.mask))  # a probe often runs into the next line

cdef inline Py_ssize_t index_in(uint64_t slot) noexcept nogil:
    return <Py_ssize_t> (slot & 0xFFFFFFFFULL) - 1

cdef inline uint64_t* scan(const Table* table, uint64_t j, uint64_t tag) noexcept nogil:
    """The first slot from j on that is empty or has this tag."""
    while table.slots[j] and (table.slots[j] ^ tag) >> 32:
        j = (j + 1) & table.mask
    return table.slots + j

cdef inline uint64_t* first_candidate(const Table* table, uint64_t tag) noexcept nogil:
    return scan(table, tag >> table.shift, tag)

cdef inline uint64_t* probe(Cache cache, const double* x, uint64_t tag) noexcept nogil:
    """The slot that holds x, or the empty one where it belongs."""
    cdef uint64_t* slot = first_candidate(&cache.table, tag)
    while slot[0] and not is_stored_at(cache, index_in(slot[0]), x):
        slot = scan(&cache.table, (slot + 1 - cache.table.slots) & cache.table.mask, tag)
    return slot

cdef inline Py_ssize_t lookup(Cache cache, const double* x, uint64_t hash) noexcept nogil:
    """The index of x, or -1."""
    return index_in(probe(cache, x, tag_of(hash))[0])

cdef inline void occupy(uint64_t* slot, uint64_t tag, Py_ssize_t index) noexcept nogil:
    slot[0] = tag | <uint64_t> (index + 1)

cdef inline Py_ssize_t insert(Cache cache, const double* x, uint64_t hash) except -1 nogil:
    """The index of x, which is new if `count` has grown."""
    if cache.count == cache.limit:
        cache.grow()
    assert cache.count < cache.limit <= <Py_ssize_t> cache.table.mask  # a slot is left free
    cdef uint64_t* slot = probe(cache, x, tag_of(hash))
    if slot[0] == 0:
        if cache.deltas is None:
            copy(cache.n, x, <double*> row_at(&cache.rows, cache.count))
        else:
            cache.deltas.append(x, hash)
        occupy(slot, tag_of(hash), cache.count)
        cache.count += 1
    return index_in(slot[0])

cdef inline Py_ssize_t store_unseen(
    Cache cache, Py_ssize_t count, Py_ssize_t queued, const Ranked* order, const double* points,
    const uint64_t* hashes,
) noexcept nogil:
    """`insert` in bulk, of the first `count` of the `queued` points in this order. It stops at a
    tag that is familiar, or when something would have to grow; and returns how many it stored.
    The caller must add that to the cache's count."""
    cdef Py_ssize_t k, n = cache.n, first = cache.count
    cdef Table table = cache.table
    cdef uint64_t* slot
    cdef uint64_t tag
    count = min(count, cache.limit - first, rows_from(&cache.rows, first))
    if count <= 0:  # as always in a cache of deltas, which has no rows
        return 0
    cdef double* rows = <double*> row_at(&cache.rows, first)
    for k in range(count):
        if k + LOOKAHEAD < queued:
            prefetch_slot(&table, hashes[order[k + LOOKAHEAD].index])
        tag = tag_of(hashes[order[k].index])
        slot = first_candidate(&table, tag)
        if slot[0]:
            return k
        occupy(slot, tag, first + k)
        copy(n, points + order[k].index * n, rows + k * n)
    return count

cdef Py_ssize_t append_copy(Cache cache, const double* x) except -1 nogil  # which no lookup finds

cdef inline void read_point(Cache cache, Py_ssize_t index, double* out) noexcept nogil:
    if cache.deltas is None:
        copy(cache.n, <double*> row_at(&cache.rows, index), out)
    else:
        cache.deltas.read(index, out)

# `insert` for the point `parent` with these changes, of distinct variables. It needs `deltas`.
cdef Py_ssize_t insert_changed(
    Cache cache, Py_ssize_t parent, Py_ssize_t count, const Change* changes
) except -1 nogil

cdef bint is_stored_at(Cache cache, Py_ssize_t index, const double* x) noexcept nogil

# The indices of `count` points, under the cache's lock. An absent point is added if `add`, and
# otherwise gets -1. It may be called with the GIL or without.
cdef int index_points(
    Cache cache, Py_ssize_t count, const double* points, bint add, int64_t* out
) except -1 nogil

# For callers that cannot read the fields, such as Numba.
cdef Py_ssize_t cache_width(Cache cache) noexcept nogil
cdef Py_ssize_t cache_length(Cache cache) noexcept nogil
