# A method for one exact objective, at work on a view of a harder problem. It has a run of its own,
# whose points are evaluated by the outer run, and whose outputs are made from the outer ones.

from libc.stdint cimport uint64_t

from madscore.kernels.iteration cimport Instance
from madscore.kernels.loop cimport Solver
from madscore.kernels.memory cimport Pool
from madscore.kernels.method cimport Method
from madscore.kernels.run cimport Run, Status

cdef uint64_t SEED_STRIDE  # from one descent's seed to the next


cdef class Layer(Method):  # a method that works through subruns
    cdef Instance instance  # its own, but with the seed of the next descent
    cdef double* full  # a point

    # For the next descent: from this point of the run, or for -1 from the layer's own starts.
    cdef Instance next_instance(self, Py_ssize_t index, double frame) noexcept nogil


cdef class Subrun:
    cdef Pool pool
    cdef Run outer, inner
    cdef Solver solver
    cdef bint has_begun  # in this solve
    cdef Py_ssize_t* outer_index  # of each inner point below `forwarded`
    cdef Py_ssize_t forwarded, capacity, oldest_pending
    cdef double* x
    cdef double* outputs

    # Subclasses may define these two. By default the view is the problem itself.
    # Leave f and the constraints of this evaluated point in `outputs`, and return their number.
    cdef Py_ssize_t view(self, Py_ssize_t index) except -1 nogil
    cdef bint is_extreme(self, Py_ssize_t j) noexcept nogil  # the view's constraint j

    cdef void start(self) noexcept nogil
    # A new descent: `open`, then `share` the outer points that it is to know, then `begin`.
    cdef int open(self, Py_ssize_t budget, bint spends_all) except -1 nogil
    cdef int share(self, Py_ssize_t index) except -1 nogil
    cdef int begin(self, Instance instance) except -1 nogil
    # Claim up to `width` outer points, and return how many.
    cdef Py_ssize_t propose(self, Py_ssize_t width) except -1 nogil
    cdef int collect(self) except -1 nogil  # the outputs that have come back
    cdef Status status(self) noexcept nogil
    cdef bint is_over(self) noexcept nogil
    cdef Py_ssize_t best(self) noexcept nogil  # among the outer points, or -1

    cdef int link(self, Py_ssize_t index) except -1 nogil
    cdef int copy_outputs(self, Py_ssize_t inner_index) except -1 nogil
