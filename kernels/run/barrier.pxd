# The incumbents of one descent under the progressive and extreme barriers.

cimport cython

from madscore.kernels.memory cimport Pool
from madscore.kernels.run cimport Run


cdef enum Outcome:
    UNSUCCESSFUL
    IMPROVING  # a point is less infeasible than the infeasible incumbent, at a higher f
    DOMINATING

cdef struct Incumbent:
    Py_ssize_t index  # -1 if there is none
    double f, h


@cython.final
cdef class Barrier:
    cdef Pool pool
    cdef Run run
    cdef Incumbent feasible
    cdef Incumbent infeasible  # as of the last `conclude`
    cdef Incumbent outside  # the least violation of the extreme constraints, until one meets them
    cdef Incumbent* front  # undominated infeasible points with h <= h_max, by increasing h
    cdef Py_ssize_t size, capacity
    cdef double h_max, first_f
    cdef bint dominated  # since the last `conclude`

    # The poll centers as of the last `conclude`; -1 if there is none.
    cdef Py_ssize_t primary, secondary

    cdef void reset(self) noexcept nogil
    # Consider the points in [first, last): any points, any number of times.
    cdef int observe(self, Py_ssize_t first, Py_ssize_t last) except -1 nogil
    cdef Outcome conclude(self) noexcept nogil  # end an iteration
    cdef Py_ssize_t best(self) noexcept nogil  # as of now: feasible, else least infeasible; or -1

    cdef int insert(self, Py_ssize_t index) except -1 nogil
    cdef int insert_infeasible(self, Incumbent point) except -1 nogil
