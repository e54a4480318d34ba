# Dense linear algebra on small row-major matrices. At these sizes a LAPACK call costs more than the
# work, and its rounding would depend on the library and on its threads.
#
# In a module that is built for one size (see sizes.pxd), the functions are inline for that size.
# They round alike either way.

from libc.math cimport fma

from madscore.kernels.sizes cimport HAS_FAST_FMA, SIZE, is_size
from madscore.kernels.triangular cimport (
    BLOCK,
    eliminate_rows,
    factor_corner,
    substitute_back,
    substitute_forward,
)
from madscore.kernels.vectors cimport dot, zero


cdef struct View:  # entry (i, j) is data[i * down + j * across]
    const double* data
    Py_ssize_t down, across

cdef inline View rows(const double* data, Py_ssize_t width) noexcept nogil:
    return View(data, width, 1)

cdef inline View columns(const double* data, Py_ssize_t width) noexcept nogil:
    """The transpose of a matrix whose rows are so far apart."""
    return View(data, 1, width)

cdef inline Py_ssize_t padded(Py_ssize_t count) noexcept nogil:
    """Rows of such a length are whole vectors, on which the functions below are faster."""
    return (count + BLOCK - 1) & -BLOCK


cdef inline void multiply(
    Py_ssize_t r, Py_ssize_t k, Py_ssize_t c, double scale, View a, const double* b,
    Py_ssize_t b_width, double keep, double* out, Py_ssize_t out_width,
) noexcept nogil:
    """out (r, c) = keep * out + scale * a (r, k) b (k, c). The widths are those of the rows."""
    cdef Py_ssize_t i, j, term
    cdef double[BLOCK] sums
    if not (is_size(c) and HAS_FAST_FMA):
        any_multiply(r, k, c, scale, a, b, b_width, keep, out, out_width)
        return
    for i in range(r):
        for j in range(SIZE):
            sums[j] = 0
        for term in range(k):
            for j in range(SIZE):
                sums[j] = fma(a.data[i * a.down + term * a.across], b[term * b_width + j], sums[j])
        for j in range(SIZE):
            out[j] = fma(scale, sums[j], keep * out[j] if keep else 0)
        out += out_width


cdef inline void multiply_upper(
    Py_ssize_t r, Py_ssize_t k, Py_ssize_t c, double scale, View a, const double* b,
    Py_ssize_t b_width, double keep, double* out, Py_ssize_t out_width,
) noexcept nogil:
    """The same on and above the diagonal. A few entries below it change too."""
    if r <= BLOCK:
        multiply(r, k, c, scale, a, b, b_width, keep, out, out_width)
    else:
        any_multiply_upper(r, k, c, scale, a, b, b_width, keep, out, out_width)


cdef inline void product(
    Py_ssize_t r, Py_ssize_t k, Py_ssize_t c, const double* a, const double* b, double* out
) noexcept nogil:
    multiply(r, k, c, 1, rows(a, k), b, c, 0, out, c)


cdef inline void apply(
    Py_ssize_t r, Py_ssize_t c, const double* a, const double* x, double* out
) noexcept nogil:
    cdef Py_ssize_t i
    if not is_size(c):
        any_apply(r, c, a, x, out)
        return
    for i in range(r):
        out[i] = dot(SIZE, a + i * SIZE, x)


cdef inline void set_diagonal(Py_ssize_t n, double value, double* out) noexcept nogil:
    cdef Py_ssize_t i
    zero(n * n, out)
    for i in range(n):
        out[i * n + i] = value


cdef inline void mirror_upper(Py_ssize_t n, double* a) noexcept nogil:
    cdef Py_ssize_t i, j
    for i in range(n):
        for j in range(i):
            a[i * n + j] = a[j * n + i]


cdef inline bint factor(Py_ssize_t n, Py_ssize_t width, double* a) noexcept nogil:
    """Cholesky in place: the upper triangle of [S | R], which is (n, width), becomes [U | U'^-1 R]
    with U'U = S. Zeros below the diagonal stay. False if S is not positive definite."""
    cdef double[BLOCK] scales
    if not is_size(n):
        return any_factor(n, width, a)
    if not factor_corner(SIZE, width, a, scales):
        return False
    eliminate_rows(SIZE, width - SIZE, width, a, scales)
    return True


cdef inline void solve_upper(
    Py_ssize_t n, Py_ssize_t width, const double* u, double* x
) noexcept nogil:
    if is_size(n):
        substitute_back(SIZE, width, u, x)
    else:
        any_solve_upper(n, width, u, x)


cdef inline void solve_lower(
    Py_ssize_t n, Py_ssize_t width, const double* u, double* x
) noexcept nogil:
    """With the transpose of u."""
    if is_size(n):
        substitute_forward(SIZE, width, u, x)
    else:
        any_solve_lower(n, width, u, x)


cdef void any_multiply(
    Py_ssize_t r, Py_ssize_t k, Py_ssize_t c, double scale, View a, const double* b,
    Py_ssize_t b_width, double keep, double* out, Py_ssize_t out_width,
) noexcept nogil
cdef void any_multiply_upper(
    Py_ssize_t r, Py_ssize_t k, Py_ssize_t c, double scale, View a, const double* b,
    Py_ssize_t b_width, double keep, double* out, Py_ssize_t out_width,
) noexcept nogil
cdef void any_apply(
    Py_ssize_t r, Py_ssize_t c, const double* a, const double* x, double* out
) noexcept nogil
cdef bint any_factor(Py_ssize_t n, Py_ssize_t width, double* a) noexcept nogil
cdef void any_solve_upper(Py_ssize_t n, Py_ssize_t width, const double* u, double* x) noexcept nogil
cdef void any_solve_lower(Py_ssize_t n, Py_ssize_t width, const double* u, double* x) noexcept nogil
