# Ownership of C memory. Whatever a Pool hands out lives until it is dropped or the pool dies.

cimport cython


cdef struct Block:
    void* memory
    size_t size
    bint is_cleared


@cython.final
@cython.no_gc
cdef class Pool:
    cdef Block* blocks
    cdef Py_ssize_t count, capacity
    # If `spares` is set, the largest slabs of Rows come from it and go back to it. Runs that follow
    # one another then write to pages that the system has no need to map and clear again.
    cdef list spares, slabs

    cdef bint is_used

    # These are zeroed, and again by each `clear`, with which their owner starts a solve.
    cdef void* take(self, Py_ssize_t count, size_t size) except NULL nogil
    cdef double* doubles(self, Py_ssize_t count) except NULL nogil
    cdef void clear(self) noexcept nogil

    # The others are left as they are.
    cdef void* take_bulk(self, Py_ssize_t count, size_t size) except NULL nogil
    # From NULL, or from an earlier result. A block never shrinks.
    cdef void* resize(self, void* block, Py_ssize_t count, size_t size) except NULL nogil
    # `resize` and zero, for a size that only an evaluation tells.
    cdef int reserve(self, double** block, Py_ssize_t count) except -1 nogil
    # The block with room for an item after the first `count`. It updates `capacity` if it grows.
    cdef void* extend(
        self, void* block, Py_ssize_t count, Py_ssize_t* capacity, size_t size
    ) except NULL nogil
    cdef void drop(self, void* block) noexcept nogil
    cdef void drop_all(self) noexcept nogil
    cdef void* take_spare(self) except NULL with gil
    cdef void* own(self, void* memory, size_t size, bint is_cleared) except NULL nogil


# A growing array of equal rows that never move: pages of 2**shift rows, carved from slabs.
cdef struct Rows:
    char** pages
    Py_ssize_t width  # bytes in a row
    Py_ssize_t shift, mask  # a row is number `index & mask` of page `index >> shift`
    Py_ssize_t capacity  # rows in the pages so far
    Py_ssize_t max_pages  # length of `pages`
    char* slab  # the unused end of the last slab
    Py_ssize_t slab_left, slab_size

cdef Rows empty_rows(Py_ssize_t width) noexcept nogil
cdef int add_page(Rows* rows, Pool pool) except -1 nogil

cdef inline int reserve_rows(Rows* rows, Py_ssize_t count, Pool pool) except -1 nogil:
    while rows.capacity < count:
        add_page(rows, pool)
    return 0

cdef inline void* row_at(const Rows* rows, Py_ssize_t index) noexcept nogil:
    return rows.pages[index >> rows.shift] + (index & rows.mask) * rows.width

cdef inline Py_ssize_t rows_from(const Rows* rows, Py_ssize_t index) noexcept nogil:
    """How many rows lie end to end from this one on."""
    return min(rows.mask + 1 - (index & rows.mask), rows.capacity - index)
