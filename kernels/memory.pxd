# Ownership of C memory. Whatever a Pool hands out lives until it is dropped or the pool dies.

cimport cython


@cython.final
cdef class Pool:
    cdef void** blocks
    cdef Py_ssize_t count, capacity

    cdef void* take(self, Py_ssize_t count, size_t size) except NULL nogil  # zeroed
    cdef void* take_bulk(self, Py_ssize_t count, size_t size) except NULL nogil  # not zeroed
    cdef double* doubles(self, Py_ssize_t count) except NULL nogil  # zeroed
    cdef void* resize(self, void* block, Py_ssize_t count, size_t size) except NULL nogil
    # The block with room for an item after the first `count`. It updates `capacity` if it grows.
    cdef void* extend(
        self, void* block, Py_ssize_t count, Py_ssize_t* capacity, size_t size
    ) except NULL nogil
    cdef void drop(self, void* block) noexcept nogil
    cdef void* own(self, void* block) except NULL nogil


# A growing array of equal rows that never move: pages of 2**shift rows, carved from slabs.
cdef struct Rows:
    char** pages
    Py_ssize_t width  # bytes in a row
    int shift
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
    return rows.pages[index >> rows.shift] + (index & ((1 << rows.shift) - 1)) * rows.width
