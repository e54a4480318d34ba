"""Ownership of C memory, and rows that never move."""

cimport cython
from cpython.pyport cimport PY_SSIZE_T_MAX
from libc.stdlib cimport calloc, free, malloc, realloc
from libc.string cimport memcpy, memset

from madscore.kernels.machine cimport allocate_huge

cdef enum:
    PAGE = 1 << 14
    HUGE_PAGE = 1 << 21
    MAX_SLAB = 1 << 24


cdef int out_of_memory() except -1 with gil:
    raise MemoryError("madscore could not allocate memory")


cdef inline Py_ssize_t byte_count(Py_ssize_t count, size_t size) except -1 nogil:
    if count < 0 or <size_t> count > PY_SSIZE_T_MAX // size:
        out_of_memory()
    return max(count * <Py_ssize_t> size, 1)


@cython.final
cdef class Slab:
    cdef void* memory

    def __cinit__(self):
        self.memory = allocate_huge(MAX_SLAB)
        if self.memory == NULL:
            out_of_memory()

    def __dealloc__(self):
        free(self.memory)


@cython.final
@cython.no_gc
cdef class Pool:
    def __dealloc__(self):
        self.drop_all()
        free(self.blocks)
        if self.slabs:
            self.spares.extend(self.slabs)

    cdef void* take_spare(self) except NULL with gil:
        cdef Slab slab = self.spares.pop() if self.spares else Slab()
        self.slabs = self.slabs or []
        self.slabs.append(slab)
        return slab.memory

    cdef void* own(self, void* memory, size_t size, bint is_cleared) except NULL nogil:
        cdef void* grown
        if memory != NULL and self.count == self.capacity:
            grown = realloc(self.blocks, (2 * self.capacity + 16) * sizeof(Block))
            if grown == NULL:
                free(memory)
                out_of_memory()
            self.blocks = <Block*> grown
            self.capacity = 2 * self.capacity + 16
        if memory == NULL:
            out_of_memory()
        self.blocks[self.count] = Block(memory, size, is_cleared)
        self.count += 1
        return memory

    cdef void* take(self, Py_ssize_t count, size_t size) except NULL nogil:
        cdef size_t total = byte_count(count, size)
        return self.own(calloc(total, 1), total, True)

    cdef double* doubles(self, Py_ssize_t count) except NULL nogil:
        return <double*> self.take(count, sizeof(double))

    cdef void clear(self) noexcept nogil:
        """The first finds zeros, on pages that it had better not touch."""
        cdef Py_ssize_t i
        for i in range(self.count):
            if self.is_used and self.blocks[i].is_cleared:
                memset(self.blocks[i].memory, 0, self.blocks[i].size)
        self.is_used = True

    cdef void* take_bulk(self, Py_ssize_t count, size_t size) except NULL nogil:
        cdef size_t total = byte_count(count, size)
        return self.own(allocate_huge(total) if total >= HUGE_PAGE else malloc(total), total, False)

    cdef void* resize(self, void* block, Py_ssize_t count, size_t size) except NULL nogil:
        cdef Block* entry = self.blocks
        cdef size_t total = byte_count(count, size)
        if block == NULL:
            return self.own(malloc(total), total, False)
        while entry.memory != block:
            entry += 1
        if total > entry.size:
            block = realloc(block, total)
            if block == NULL:
                out_of_memory()
            entry.memory, entry.size = block, total
        return block

    cdef int reserve(self, double** block, Py_ssize_t count) except -1 nogil:
        cdef size_t total = byte_count(count, sizeof(double))
        if block[0] == NULL:  # the system zeroes a large block only as far as it is used
            block[0] = <double*> self.own(calloc(total, 1), total, False)
        else:
            block[0] = <double*> self.resize(block[0], count, sizeof(double))
            memset(block[0], 0, total)
        return 0

    cdef void* extend(
        self, void* block, Py_ssize_t count, Py_ssize_t* capacity, size_t size
    ) except NULL nogil:
        if count == capacity[0]:
            block = self.resize(block, 2 * count + 16, size)
            capacity[0] = 2 * count + 16
        return block

    cdef void drop(self, void* block) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.count):
            if self.blocks[i].memory == block:
                self.count -= 1
                self.blocks[i] = self.blocks[self.count]
                free(block)
                return

    cdef void drop_all(self) noexcept nogil:
        while self.count:
            self.count -= 1
            free(self.blocks[self.count].memory)


cdef Rows empty_rows(Py_ssize_t width) noexcept nogil:
    cdef Rows rows
    rows.pages, rows.slab = NULL, NULL
    rows.capacity = rows.max_pages = rows.slab_left = rows.slab_size = 0
    rows.width = max(width, 8)
    rows.shift = 0
    while rows.width << (rows.shift + 1) <= PAGE:
        rows.shift += 1
    rows.mask = (1 << rows.shift) - 1
    return rows


cdef int add_page(Rows* rows, Pool pool) except -1 nogil:
    cdef Py_ssize_t size = rows.width << rows.shift, used = rows.capacity >> rows.shift
    cdef char** pages
    if used == rows.max_pages:
        # The old directory stays valid, for a thread that is reading rows meanwhile.
        pages = <char**> pool.take_bulk(4 * used + 16, sizeof(char*))
        if used:
            memcpy(pages, rows.pages, used * sizeof(char*))
        rows.pages, rows.max_pages = pages, 4 * used + 16
    if rows.slab_left < size:
        # Slabs grow fast, so that a short run stays small and a long one is soon on huge pages.
        rows.slab_size = max(size, min(max(8 * rows.slab_size, 2 * PAGE), <Py_ssize_t> MAX_SLAB))
        if rows.slab_size == MAX_SLAB and pool.spares is not None:
            rows.slab = <char*> pool.take_spare()
        else:
            rows.slab = <char*> pool.take_bulk(rows.slab_size, 1)
        rows.slab_left = rows.slab_size
    rows.pages[used] = rows.slab
    rows.slab += size
    rows.slab_left -= size
    rows.capacity += 1 << rows.shift
    return 0
