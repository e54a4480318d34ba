# The step of Levenberg (1944) and Marquardt (1963): minimize g'z + z'G z / 2, within bounds and
# under values + slopes z <= 0, with as much added to the diagonal of G as keeps |z| near a radius.

cimport cython

from madscore.kernels.memory cimport Pool
from madscore.kernels.polytope cimport Polytope


cdef struct Trial:
    double damping, length


@cython.final
cdef class DampedStep:
    cdef Pool pool
    cdef Polytope polytope  # its first multipliers are those of the constraints
    cdef Py_ssize_t n, m
    # The caller sets these five.
    cdef double* gram  # G
    cdef double* lower
    cdef double* upper
    cdef double* values
    cdef const double* slopes  # (m, n)

    cdef double radius
    cdef bint is_undamped  # the last step is the one minimum, whatever the radius
    cdef double* u  # the factor of the damped G
    cdef bint has_rows  # in the polytope, for that factor
    cdef double* work

    cdef int start(self, Py_ssize_t m) except -1 nogil
    # It lowers the values of violated constraints to what a step can mend.
    cdef void solve(self, const double* gradient, double radius, double* z) noexcept nogil
    # With the same damping, for another gradient and other values.
    cdef void solve_again(self, const double* gradient, double* z) noexcept nogil

    cdef bint factor_with(self, double damping) noexcept nogil
    cdef double next_damping(
        self, Trial low, Trial last, double high, const double* z
    ) noexcept nogil
    cdef void relax_violations(self, double* z) noexcept nogil
    cdef bint is_admissible(self, const double* z) noexcept nogil
    cdef void fill_rows(self) noexcept nogil
