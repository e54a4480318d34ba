# Storage for points that differ from an earlier one in a few coordinates.

cimport cython
from libc.stdint cimport int32_t, uint64_t

from madscore.kernels.memory cimport Pool, Rows


cdef struct Change:
    Py_ssize_t variable
    double value

cdef struct Node:
    uint64_t hash
    double* dense  # all coordinates; or NULL, and the point is its parent's with `changes`
    Node* parent
    Change* changes
    int32_t count, depth  # of changes; of ancestors up to a dense one, at most


@cython.final
cdef class DeltaStore:
    cdef Pool pool
    cdef Py_ssize_t n, count, n_dense
    cdef Rows nodes, dense_rows
    cdef Change* spare  # room for changes
    cdef Py_ssize_t n_spare
    cdef double* last  # the last point that came with all its coordinates
    cdef Py_ssize_t last_index
    cdef double* scratch  # two points, for the cache

    cdef int clear(self) except -1 nogil
    cdef int append(self, const double* x, uint64_t hash) except -1 nogil
    cdef int append_changed(
        self, Py_ssize_t parent, Py_ssize_t count, const Change* changes, uint64_t hash
    ) except -1 nogil
    cdef void read(self, Py_ssize_t index, double* out) noexcept nogil  # any thread may call it
    cdef double coordinate(self, Py_ssize_t index, Py_ssize_t variable) noexcept nogil
    cdef uint64_t changed_hash(
        self, Py_ssize_t parent, Py_ssize_t count, const Change* changes
    ) noexcept nogil

    cdef Node* new_node(self, uint64_t hash) except NULL nogil
    cdef double* new_row(self) except NULL nogil
    cdef Change* reserve_changes(self, Py_ssize_t count) except NULL nogil
