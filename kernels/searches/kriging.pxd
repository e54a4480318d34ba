# A Gaussian process on the run's points near a normal distribution, which ranks other points.

cimport cython

from madscore.kernels.cma cimport Cma
from madscore.kernels.constants cimport Tuned
from madscore.kernels.memory cimport Pool
from madscore.kernels.run cimport Run
from madscore.kernels.vectors cimport Ranked


@cython.final
cdef class Kriging:
    cdef Pool pool
    cdef Run run
    cdef const Tuned* tuned
    cdef Py_ssize_t n, count, max_count
    # The model's coordinates are z = u'^-1 ((x - mean) / widths) / sqrt(n), so |z| is about 1.
    cdef double noise  # the deviation of f, if the caller knows of any
    cdef double nugget  # the variance that the fit leaves to noise and ripples
    cdef double* mean
    cdef double* widths
    cdef double* u
    cdef double* z
    cdef double* squares  # of each z
    cdef double* weights
    cdef double* system
    cdef double* work
    cdef Py_ssize_t* members
    cdef Ranked* ranks

    cdef int allocate(self) except -1 nogil  # before the first fit; most runs need none
    cdef void fit(self, Cma distribution) noexcept nogil
    cdef double predict(self, const double* x) noexcept nogil  # less is better; it is not f

    cdef void locate(self, const double* x, double* z) noexcept nogil
    cdef void choose_points(self) noexcept nogil
    cdef void set_targets(self) noexcept nogil
    cdef void level_outliers(self, Py_ssize_t count, double median) noexcept nogil
    cdef void covariances(self, const double* z, Py_ssize_t first, double* out) noexcept nogil
