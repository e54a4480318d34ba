# The points that no other dominates, where less is better in each of k objectives. They lie in a
# k-d tree whose nodes know their bounding boxes, so that a query visits few of them (as in the
# ND-tree of Jaszkiewicz and Lust 2018).

cimport cython

from madscore.kernels.memory cimport Pool
from madscore.kernels.vectors cimport Ranked


cdef struct Node:
    Py_ssize_t left  # the right child follows it; -1 in a leaf
    Py_ssize_t count, axis
    double split

cdef struct Reach:
    double length
    const double* member


@cython.final
cdef class Archive:
    cdef Pool pool
    cdef Py_ssize_t k, n_nodes, max_nodes
    cdef Node* nodes  # the root first
    cdef double* boxes  # per node, the least of each objective and then the greatest
    cdef double* members  # per node, room for a leaf's: k values, then the point's index
    cdef double debt  # steps that the tree's imbalance has cost since it was built

    cdef int clear(self) except -1 nogil
    # False if a member is as good in every objective. Members that it dominates leave.
    cdef bint add(self, const double* values, Py_ssize_t index) except -1 nogil
    # The member a, other than `excluded`, with the greatest min (origin - a) * weights: the one
    # that reaches farthest along a ray from the origin. It is NULL if there is none, and valid
    # until the next `add`.
    cdef Reach farthest(
        self, const double* origin, const double* weights, const double* excluded
    ) noexcept nogil

    cdef bint covers(self, Py_ssize_t node, const double* values) noexcept nogil
    cdef void remove_dominated(self, Py_ssize_t node, const double* values) noexcept nogil
    cdef void search(
        self, Py_ssize_t node, const double* origin, const double* weights, const double* excluded,
        Reach* best,
    ) noexcept nogil
    cdef void fit_box(self, Py_ssize_t node) noexcept nogil
    cdef Py_ssize_t gather(self, Py_ssize_t node, double* out) noexcept nogil
    cdef int rebuild(self, Py_ssize_t node) except -1 nogil
    cdef int build(
        self, Py_ssize_t node, const double* members, Ranked* order, Py_ssize_t count
    ) except -1 nogil


cdef inline Py_ssize_t archive_size(Archive archive) noexcept nogil:
    return archive.nodes[0].count

cdef inline const double* ideal_of(Archive archive) noexcept nogil:
    return archive.boxes

cdef inline const double* nadir_of(Archive archive) noexcept nogil:
    return archive.boxes + archive.k

cdef inline Py_ssize_t index_of(Archive archive, const double* member) noexcept nogil:
    return <Py_ssize_t> member[archive.k]

cdef inline double reach_of(
    Py_ssize_t k, const double* values, const double* origin, const double* weights
) noexcept nogil:
    cdef double length = (origin[0] - values[0]) * weights[0]
    cdef Py_ssize_t i
    for i in range(1, k):
        length = min(length, (origin[i] - values[i]) * weights[i])
    return length
