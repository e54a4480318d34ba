# The step of the published polls, which the shaped one extends.

from madscore.kernels.iteration cimport Step
from madscore.kernels.memory cimport Pool
from madscore.kernels.poll cimport PollShape


cdef class Poll(Step):
    cdef Pool pool
    cdef PollShape shape
    cdef Py_ssize_t max_size
    cdef bint linear, exponential, memory
    cdef double* work
