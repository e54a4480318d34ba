# The part of a population's distribution that draws the choices: a probability per level.
# Without choices it does nothing.

cimport cython

from madscore.kernels.domain cimport Domain
from madscore.kernels.iteration cimport IterationState
from madscore.kernels.memory cimport Pool


@cython.final
cdef class LevelOdds:
    cdef Pool pool
    cdef IterationState state
    cdef Domain domain
    cdef double* chances  # numbered as in Domain
    cdef double* votes

    cdef void reset(self) noexcept nogil
    cdef void draw(self, double* x) noexcept nogil  # the levels of this point
    cdef void take_likeliest(self, double* x) noexcept nogil
    cdef void vote(self, const double* x, double weight) noexcept nogil  # the weights sum to 1
    cdef void update(self, double mass) noexcept nogil  # from the votes of so many parents
