# Tells a method of each point of its run, once, when it is no longer pending.

cimport cython

from madscore.kernels.iteration cimport Instance
from madscore.kernels.memory cimport Pool
from madscore.kernels.method cimport Method
from madscore.kernels.run cimport Run


@cython.final
cdef class Observer:
    cdef Pool pool
    cdef Run run
    cdef Method method
    # The method has observed the points below `observed`, except for those in `late`.
    cdef Py_ssize_t observed, n_late, max_late
    cdef Py_ssize_t* late

    # The method will be told of all the points so far, and must confirm its own convergence.
    cdef int start_method(self, const Instance* instance) except -1 nogil
    cdef Py_ssize_t first_unreported(self) noexcept nogil
    cdef int catch_up(self) except -1 nogil
    cdef int report(self, Py_ssize_t index) except -1 nogil
