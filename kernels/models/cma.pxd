# The normal distribution of CMA-ES. It draws a generation, is told the order of its points, and
# moves. When to begin, how many to draw and when to stop are for its owner to decide.

cimport cython

from madscore.kernels.domain cimport Domain
from madscore.kernels.memory cimport Pool
from madscore.kernels.rng cimport Rng
from madscore.kernels.vectors cimport Ranked


cdef struct Rates:
    double mass  # the number of parents, in effect
    double sigma, path, rank_one, rank_mu


@cython.final
cdef class Cma:
    cdef Pool pool
    cdef Domain domain
    cdef Py_ssize_t n, generations
    # Points are mean + sigma * scale * y, where y has the covariance u'u.
    cdef const double* scale
    cdef double sigma
    cdef double* mean
    cdef double* covariance  # its upper triangle
    cdef double least_variance  # this share of the greatest is added to each in an update
    cdef double* u
    cdef double* path
    cdef double* sigma_path
    cdef double* work

    cdef Py_ssize_t size  # of this generation
    cdef double* points  # the owner moves them to where they were evaluated
    cdef bint* is_as_drawn  # or says that they hardly moved, which spares their repair
    cdef Ranked* order  # the owner sorts them, best first
    cdef double* y
    cdef double* squares  # the squared length of each y as it was drawn, in deviations
    cdef double* by_rank  # the weights, best first
    cdef double* weights
    cdef double* weighted
    cdef Rates rates

    cdef void reset(self, const double* mean, double sigma, const double* scale) noexcept nogil
    cdef int draw(self, Py_ssize_t count, Rng* rng) except -1 nogil
    # Set `weights` from `order`; the positive ones sum to 1.
    cdef void weigh(self) noexcept nogil
    # After `weigh`. No deviation falls below `grid_sigma` steps of a grid, which are measured at
    # `center`. False if the distribution has collapsed.
    cdef bint update(self, const double* center, double grid_sigma) noexcept nogil

    cdef double deviation(self, Py_ssize_t i) noexcept nogil  # per sigma * scale
    cdef double mean_deviation(self) noexcept nogil  # the geometric mean over its own axes

    cdef bint factor_covariance(self) noexcept nogil
    cdef void set_rates(self) noexcept nogil
    cdef void repair(self, Py_ssize_t k, const double* center) noexcept nogil
    cdef double recombine(self, double* shift, const double* center) noexcept nogil
    cdef void follow_paths(self, const double* shift) noexcept nogil
    cdef void update_covariance(self, double decay) noexcept nogil
    cdef void widen(self) noexcept nogil
