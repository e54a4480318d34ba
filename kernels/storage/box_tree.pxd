# A k-d tree (Bentley 1975) that grows point by point. A row has n coordinates, and may have more
# values after them; each node knows the least and the greatest of all of these below it.

cimport cython

from madscore.kernels.memory cimport Pool

cdef enum:
    LEAF = 16  # rows, at which a leaf is split

cdef struct Node:
    Py_ssize_t children  # the first of two neighbors; 0 for a leaf
    Py_ssize_t axis
    double cut  # rows above it go to the second child
    bint is_settled  # for the tree's user; a new row below the node clears it
    Py_ssize_t count
    Py_ssize_t[LEAF] rows


@cython.final
cdef class BoxTree:
    cdef Pool pool
    cdef Py_ssize_t n, width
    cdef double* rows
    cdef Py_ssize_t* items  # what each row stands for
    cdef Py_ssize_t count, capacity
    cdef Node* nodes  # the root is the first, if there is any row
    cdef double* boxes  # of each node: the least values, then the greatest
    cdef Py_ssize_t n_nodes, max_nodes

    cdef void clear(self) noexcept nogil
    cdef int add(self, const double* row, Py_ssize_t item) except -1 nogil
    cdef double gap(self, Py_ssize_t node, const double* x) noexcept nogil  # squared, to its box
    # The least squared distance from x to a row below this node, if that is under `limit`; or that.
    cdef double nearest(self, Py_ssize_t node, const double* x, double limit) noexcept nogil

    cdef int add_leaf(self) except -1 nogil
    cdef void enclose(self, Py_ssize_t node, Py_ssize_t row) noexcept nogil
    cdef int split(self, Py_ssize_t node) except -1 nogil


cdef inline double* least_of(BoxTree tree, Py_ssize_t node) noexcept nogil:
    return tree.boxes + 2 * node * tree.width

cdef inline double* greatest_of(BoxTree tree, Py_ssize_t node) noexcept nogil:
    return tree.boxes + (2 * node + 1) * tree.width
