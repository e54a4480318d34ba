# Poll directions. A direction is a row of n whole numbers, counted in mesh steps; ratio[i] is the
# frame size of variable i over its mesh size, so a direction is in the frame if |d[i]| <= ratio[i].

from madscore.kernels.rng cimport Rng

# out (n, n) = I - 2 v v' / v'v, for a finite v other than 0.
cdef void householder(Py_ssize_t n, const double* v, double* out) noexcept nogil

# Doubles of scratch space that the functions below need.
cdef inline Py_ssize_t direction_workspace(Py_ssize_t n) noexcept nogil:
    return n * n + 9 * n

# out (2n, n) = a random Householder basis, rounded to reach the frame, then its negative.
# It spans positively on any mesh.
cdef void maximal_basis(
    Py_ssize_t n, const double* ratio, Rng* rng, double* work, double* out
) noexcept nogil

# The same, each row scaled before rounding by its own factor, uniform on [low, high].
# Rows may be zero or equal.
cdef void scaled_basis(
    Py_ssize_t n, const double* ratio, double low, double high, Rng* rng, double* work, double* out
) noexcept nogil

# out (n + 1, n) = a positive basis of the least size, on the frame.
cdef void minimal_basis(
    Py_ssize_t n, const double* ratio, Rng* rng, double* work, double* out
) noexcept nogil

# out (2n, n) = the axes, then their negatives.
cdef void coordinate_basis(Py_ssize_t n, const double* ratio, double* out) noexcept nogil

# out (2, n) = a random direction on the frame, and its negative.
cdef void opposite_pair(Py_ssize_t n, const double* ratio, Rng* rng, double* out) noexcept nogil
