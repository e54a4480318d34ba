# A method for one exact objective, at work on a view of a harder problem. It has a run of its own,
# whose points are evaluated by the outer run, and whose outputs are made from the outer ones.

from madscore.kernels.memory cimport Pool
from madscore.kernels.method cimport Method
from madscore.kernels.observer cimport Observer
from madscore.kernels.run cimport Run


cdef class Subrun:
    cdef Pool pool
    cdef Run outer
    cdef object build  # (inner run, full start, first frame in usual ones or 0) -> its method
    cdef Run inner  # None before `open`
    cdef Method method
    cdef Observer observer
    cdef bint asynchronous
    cdef Py_ssize_t batch_size
    cdef Py_ssize_t* outer_index  # of each inner point below `forwarded`
    cdef Py_ssize_t forwarded, capacity, oldest_pending
    cdef double* x
    cdef double* outputs

    # Subclasses may define these two. By default the view is the problem itself.
    # Leave f and the constraints of this evaluated point in `outputs`, and return their number.
    cdef Py_ssize_t view(self, Py_ssize_t index) except -1 nogil
    cdef list barriers(self, Py_ssize_t m)  # which of the view's constraints are extreme

    # A new descent: `open`, then `share` the outer points that it is to know, then `begin`.
    cdef int open(self, Py_ssize_t budget, bint spends_all) except -1
    cdef int share(self, Py_ssize_t index) except -1 nogil
    cdef int begin(self, start, double frame) except -1
    # Claim up to `width` outer points, and return how many.
    cdef Py_ssize_t propose(self, Py_ssize_t width) except -1 nogil
    cdef int collect(self) except -1 nogil  # the outputs that have come back
    cdef bint is_over(self) noexcept nogil
    cdef Py_ssize_t best(self) noexcept nogil  # among the outer points, or -1

    cdef int link(self, Py_ssize_t index) except -1 nogil
    cdef int copy_outputs(self, Py_ssize_t inner_index) except -1 nogil
