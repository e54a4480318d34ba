# Models of the outputs as sums of one parabola per variable, and their minimization.

cimport cython

from madscore.kernels.memory cimport Pool


@cython.final
cdef class Separable:
    cdef Pool pool
    cdef Py_ssize_t n, outputs, capacity
    # The caller sets n and these. Output j changes by slopes[j, i] s + bends[j, i] s**2 when
    # variable i moves by s, which stays in [lower[i], upper[i]]. Rows are `capacity` long.
    cdef double* slopes
    cdef double* bends
    cdef double* lower
    cdef double* upper
    cdef double* values  # of the constraints at s = 0
    cdef double* step  # the solution

    cdef double* tangents  # the convex model that is being solved
    cdef double* excess
    cdef double* offsets
    cdef double* weights  # what makes each output's variation 1
    cdef double* multipliers
    cdef double* trial
    cdef double* direction
    cdef double* hessian
    cdef double* curvature

    cdef int start(self, Py_ssize_t outputs) except -1 nogil
    cdef void solve(self, int passes) noexcept nogil
    cdef double change(self, Py_ssize_t output) noexcept nogil  # that the model expects of `step`

    cdef void convexify(self) noexcept nogil
    cdef void respond(self, const double* multipliers) noexcept nogil
    cdef bint aim(self) noexcept nogil
    cdef void advance(self) noexcept nogil
