# Which variables each subproblem of PSD-MADS gets.

cimport cython
from libc.stdint cimport int64_t

from madscore.kernels.iteration cimport IterationState
from madscore.kernels.memory cimport Pool
from madscore.kernels.sensitivity cimport Sensitivity


@cython.final
cdef class Selection:
    cdef Pool pool
    cdef IterationState state
    cdef Py_ssize_t n, size
    cdef bint cycles, clusters
    cdef int strategy
    cdef Py_ssize_t ranges, least_k, most_k, patience, random_subproblems

    cdef Py_ssize_t* shuffled  # a permutation of the variables
    cdef Py_ssize_t* queue  # groups of variables; a group's last is stored as ~variable
    cdef Py_ssize_t head, tail
    cdef Py_ssize_t fruitless_queues, random_left, best_at_refill

    cdef bint has_matrix  # in this solve
    cdef Sensitivity sensitivity
    cdef Py_ssize_t summed  # the points of the cache that it has seen
    cdef double* matrix
    cdef double* features
    cdef double* centers
    cdef int64_t* labels
    cdef double* work

    cdef void start(self) noexcept nogil
    # Write a subproblem's distinct variables, at most `size`, and return how many.
    cdef Py_ssize_t next(self, Py_ssize_t* out) except -1 nogil

    cdef int allocate(self) except -1 with gil
    cdef void shuffle(self, Py_ssize_t count) noexcept nogil
    cdef int refill(self) except -1 nogil
    cdef int update_matrix(self) except -1 nogil
    cdef int queue_clusters(
        self, Py_ssize_t first, Py_ssize_t count, Py_ssize_t step
    ) except -1 nogil
    cdef void queue_groups(self, int64_t label) noexcept nogil
