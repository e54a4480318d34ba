# On a small budget the global model and the local searches vie for each evaluation. Each side has a
# credit: the logarithm of its last gains, which fades with every evaluation that it spends.

cimport cython

from madscore.kernels.iteration cimport IterationState
from madscore.kernels.search cimport Search


cdef enum Side:
    LOCAL_SIDE
    MODEL_SIDE


@cython.final
cdef class Rivalry:
    cdef IterationState state
    cdef double[2] credits
    cdef bint is_open  # the model's first round is back

    cdef void start(self) noexcept nogil
    cdef Side favorite(self) noexcept nogil
    # This search's round is back, and has lowered the best f by `gain`, as `Turns.gain` has it.
    cdef void credit(self, Search search, double gain) noexcept nogil

    cdef void open(self, Search model) noexcept nogil
