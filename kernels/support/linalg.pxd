# Dense linear algebra on small row-major matrices. At these sizes a LAPACK call costs more than the
# work, and its rounding would depend on the library and on its threads.

cdef struct View:  # entry (i, j) is data[i * down + j * across]
    const double* data
    Py_ssize_t down, across

cdef inline View rows(const double* data, Py_ssize_t width) noexcept nogil:
    return View(data, width, 1)

cdef inline View columns(const double* data, Py_ssize_t width) noexcept nogil:
    """The transpose of a matrix whose rows are so far apart."""
    return View(data, 1, width)

# out (r, c) = keep * out + scale * a (r, k) b (k, c). The widths are those of b's and out's rows.
cdef void multiply(
    Py_ssize_t r, Py_ssize_t k, Py_ssize_t c, double scale, View a, const double* b,
    Py_ssize_t b_width, double keep, double* out, Py_ssize_t out_width,
) noexcept nogil
# The same on and above the diagonal. A few entries below it change too.
cdef void multiply_upper(
    Py_ssize_t r, Py_ssize_t k, Py_ssize_t c, double scale, View a, const double* b,
    Py_ssize_t b_width, double keep, double* out, Py_ssize_t out_width,
) noexcept nogil

cdef inline void product(
    Py_ssize_t r, Py_ssize_t k, Py_ssize_t c, const double* a, const double* b, double* out
) noexcept nogil:
    multiply(r, k, c, 1, rows(a, k), b, c, 0, out, c)

cdef void apply(
    Py_ssize_t r, Py_ssize_t c, const double* a, const double* x, double* out
) noexcept nogil
cdef void set_diagonal(Py_ssize_t n, double value, double* out) noexcept nogil
cdef void mirror_upper(Py_ssize_t n, double* a) noexcept nogil

# Cholesky in place: the upper triangle of [S | R], which is (n, width), becomes [U | U'^-1 R] with
# U'U = S. Zeros below the diagonal stay. False if S is not positive definite.
cdef bint factor(Py_ssize_t n, Py_ssize_t width, double* a) noexcept nogil
cdef void solve_upper(Py_ssize_t n, Py_ssize_t width, const double* u, double* x) noexcept nogil
# With the transpose of u.
cdef void solve_lower(Py_ssize_t n, Py_ssize_t width, const double* u, double* x) noexcept nogil
