# Dense linear algebra on small row-major matrices. At these sizes a LAPACK call costs more than the
# work, and its rounding would depend on the library and on its threads.

# out[:length] += sum over k < count of scale * weights[k * step] * rows[k * stride:][:length]
cdef void combine(
    Py_ssize_t count, Py_ssize_t length, double scale, const double* weights, Py_ssize_t step,
    const double* rows, Py_ssize_t stride, double* out,
) noexcept nogil

# out (r, c) = a (r, k) b (k, c); `transposed_product` takes a as (k, r).
cdef void product(
    Py_ssize_t r, Py_ssize_t k, Py_ssize_t c, const double* a, const double* b, double* out
) noexcept nogil
cdef void transposed_product(
    Py_ssize_t r, Py_ssize_t k, Py_ssize_t c, const double* a, const double* b, double* out
) noexcept nogil
cdef void apply(
    Py_ssize_t r, Py_ssize_t c, const double* a, const double* x, double* out
) noexcept nogil
cdef void set_diagonal(Py_ssize_t n, double value, double* out) noexcept nogil

# Cholesky in place: the upper triangle of [S | R], which is (n, width), becomes [U | U'^-1 R] with
# U'U = S. False if S is not positive definite.
cdef bint factor(Py_ssize_t n, Py_ssize_t width, double* a) noexcept nogil
cdef void solve_upper(Py_ssize_t n, Py_ssize_t width, const double* u, double* x) noexcept nogil
# With the transpose of u.
cdef void solve_lower(Py_ssize_t n, Py_ssize_t width, const double* u, double* x) noexcept nogil
