# A Gaussian process over real, whole and categorical variables. Its outputs share one kernel, and
# so one factor. Points are given by variable: coordinate i of point k is at [i * width + k].

cimport cython

from madscore.kernels.memory cimport Pool


cdef struct Parameter:  # of the kernel, by its logarithm
    double value, usual
    double step  # the last, with its sign


@cython.final
cdef class GaussianProcess:
    cdef Pool pool
    cdef Py_ssize_t n, n_ordered  # the others are choices
    cdef Py_ssize_t capacity, width  # points of a fit, with the believed ones; of a prediction
    cdef Py_ssize_t outputs
    cdef Py_ssize_t count, size  # points that have targets; and with those that are believed
    cdef double* z  # (n, capacity); a range is about 1
    cdef double* targets  # (outputs, capacity)

    cdef Parameter* parameters  # 1 / length² of each variable, then the nugget
    cdef double* weights  # the same, without the logarithm
    cdef double* correlations  # (capacity, capacity), before the trend and the nugget are added
    cdef double* system  # [U | R], with U'U the covariance and R the inverse of U'
    cdef Py_ssize_t stride  # of its rows
    cdef double* whitened  # R times each output's targets
    cdef double* amplitudes  # the deviation of each output
    cdef double* radii  # of the points, as the trend has them
    cdef double* work

    cdef double* means  # (outputs, width), of the last prediction
    cdef double* deviations  # (width), per amplitude
    cdef double* cross  # (capacity, width)
    cdef double* projected  # R times that

    cdef int start(self, Py_ssize_t outputs) except -1 nogil
    # With room to believe so many points. False if the covariance is singular.
    cdef bint fit(self, Py_ssize_t believed) noexcept nogil
    cdef void learn(self) noexcept nogil  # after `fit`: one step toward likelier parameters
    cdef void predict(self, Py_ssize_t count, const double* z) noexcept nogil  # z is (n, width)
    # Take the first point of z as if it had been evaluated, and the mean had come true.
    cdef void believe(self, const double* z) noexcept nogil
    cdef void correlate(self, Py_ssize_t k) noexcept nogil  # point k, with those up to `count`

    cdef void correlate_with(
        self, Py_ssize_t k, Py_ssize_t count, const double* z, Py_ssize_t width, double* out
    ) noexcept nogil
    cdef void measure_radii(
        self, Py_ssize_t count, const double* z, Py_ssize_t width, double* out
    ) noexcept nogil
    cdef double* root(self) noexcept nogil
    cdef void find_sensitivities(self, double* out) noexcept nogil
