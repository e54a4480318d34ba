# A model of each residual and of each constraint around one center, from the same few points.
#
# With z = (x - center) / sizes, an output changes by J z + q(z). The slopes J are free, and q is
# the least curvature that makes the model interpolate (Powell 2004), with an allowance for higher
# terms and for noise. So a near point counts for more than a far one, and the fit tells how well
# each slope is known. Its cost in the number of outputs is linear.

cimport cython

from madscore.kernels.constants cimport Constants, Tuned
from madscore.kernels.memory cimport Pool


@cython.final
cdef class ResidualModels:
    cdef Pool pool
    cdef Constants constants
    cdef const Tuned* tuned
    cdef Py_ssize_t n, outputs
    cdef Py_ssize_t count, max_count  # of the points beside the center
    cdef double* sizes
    cdef double* inverse_sizes
    cdef double noise  # the caller sets it: the length in z that changes the outputs as much
    cdef double* values  # at the center
    cdef double* offsets  # (count, n), of x
    cdef double* changes  # (count, outputs)

    # From `fit`.
    cdef double* jacobian  # (outputs, n), by z
    cdef double* covariance  # of an output's slopes, if its curvature is about 1
    cdef double* inverse_squares  # of the points' lengths
    cdef double* directions  # (count, n), and their transpose:
    cdef double* by_variable
    cdef double* system  # [U | A], where U'U is the curvature's kernel and U'A the linear terms
    cdef Py_ssize_t width  # of that
    cdef double* normal  # (n, 2n)
    cdef double* weights  # (count, n): of each point in each slope
    cdef double* work

    cdef int start(self, Py_ssize_t outputs) except -1 nogil
    # A point by its offset from the center. If need be, the least useful makes room for it.
    cdef void add(self, const double* offset, const double* outputs) noexcept nogil
    cdef void move_center(self, const double* offset, const double* outputs) noexcept nogil
    cdef bint fit(self) noexcept nogil  # False if rounding has spoilt it
    cdef void curve(self, const double* z, double* out) noexcept nogil  # q(z), of each output

    cdef inline void set_size(self, Py_ssize_t i, double size) noexcept nogil:
        self.sizes[i], self.inverse_sizes[i] = size, 1 / size

    cdef inline double square_of(self, const double* offset) noexcept nogil:
        """Of its length in z."""
        cdef double total = 0
        cdef Py_ssize_t i
        for i in range(self.n):
            total += (offset[i] * self.inverse_sizes[i]) ** 2
        return total

    cdef Py_ssize_t place(self, const double* offset, const double* outputs) noexcept nogil
    cdef void fill_system(self) noexcept nogil
    cdef bint find_covariance(self) noexcept nogil
    cdef void find_weights(self) noexcept nogil
