# A search whose rounds are generations of CMA-ES. Its subclasses are the policies: they choose the
# population, and when a run ends.

from madscore.kernels.cma cimport Cma
from madscore.kernels.kriging cimport Kriging
from madscore.kernels.level_odds cimport LevelOdds
from madscore.kernels.score cimport Score
from madscore.kernels.search cimport Search

cdef enum:
    DOUBLINGS = 10  # of the population, before it starts small again
    LEAST_SCREENED = 2


cdef class Generations(Search):
    cdef Cma cma
    cdef LevelOdds odds
    cdef Kriging model
    cdef Py_ssize_t population
    cdef Py_ssize_t screened  # if not 0, so many of a generation are evaluated; `model` ranks all
    cdef Score best  # of this run, at the center
    cdef Py_ssize_t idle_generations  # since then

    cdef double usual_population(self) noexcept nogil
    # With `population` and `screened` set. The mean is this point, or one drawn from the box.
    cdef int begin_run(self, Py_ssize_t index, bint anywhere) except -1 nogil
    cdef int ask_generation(self, Py_ssize_t width, double growth) except -1 nogil

    # The steps of `tell`, in their order.
    cdef void rank(self) noexcept nogil
    cdef void follow_best(self) noexcept nogil
    cdef bint is_spent(self) noexcept nogil  # a policy may add reasons
    cdef bint adapt(self) noexcept nogil  # False if the distribution has collapsed

    cdef Score score_for_rank(self, Py_ssize_t k) noexcept nogil
    cdef void rank_by_model(self) noexcept nogil
