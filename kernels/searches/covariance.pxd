# CMA-ES, with a probability for each level of a choice.

cimport cython

from madscore.kernels.kriging cimport Kriging
from madscore.kernels.level_odds cimport LevelOdds
from madscore.kernels.score cimport Score
from madscore.kernels.search cimport Search
from madscore.kernels.vectors cimport Ranked


cdef struct Rates:
    double mass  # the number of parents, in effect
    double sigma, path, rank_one, rank_mu


@cython.final
cdef class Covariance(Search):
    # Points are mean + sigma * scale * y, where y has the covariance u'u.
    cdef double* mean
    cdef double* covariance
    cdef double* u
    cdef double* path
    cdef double* sigma_path
    cdef double* work
    cdef double sigma
    cdef Py_ssize_t runs, population, generation, last_progress
    cdef Py_ssize_t began  # the run's evaluations
    cdef Score best

    cdef LevelOdds odds  # None without choices
    cdef Kriging model  # None until it is needed
    cdef Py_ssize_t screened  # if not 0, so many of a generation are evaluated; a model ranks all

    cdef Py_ssize_t size, room  # of this generation
    cdef double* candidates
    cdef double* y
    cdef double* weights
    cdef double* weighted
    cdef Ranked* order

    cdef double noise  # the deviation of f, if `is_noisy`
    cdef const double* margins  # NULL, or by how much each constraint is to be met
    cdef double growth  # of the population since its start

    cdef bint has_deadline(self) noexcept nogil
    cdef int choose_population(self) except -1 nogil
    cdef int choose_for_noise(self, double usual) except -1 with gil
    cdef void grow(self, double ratio) noexcept nogil
    cdef void widen_to(self, double spread) noexcept nogil
    cdef void likeliest_levels(self, double* x) noexcept nogil
    cdef double step_size(self, Py_ssize_t i) noexcept nogil
    cdef int draw_candidates(self, Py_ssize_t count) except -1 nogil
    cdef void rank_by_model(self) noexcept nogil
    cdef void rank(self) noexcept nogil
    cdef Rates weigh(self) noexcept nogil
    cdef void repair(self, Py_ssize_t k) noexcept nogil
    cdef double recombine(self, double* shift) noexcept nogil
    cdef void follow_paths(self, const double* shift, Rates c) noexcept nogil
    cdef bint adapt(self, Rates c) noexcept nogil
    cdef void anneal(self) noexcept nogil
    cdef bint is_spent(self) noexcept nogil
