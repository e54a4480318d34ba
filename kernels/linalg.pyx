"""Small dense matrices."""

from libc.float cimport DBL_MAX
from libc.math cimport sqrt

from madscore.kernels.machine cimport unaliased, vectorized
from madscore.kernels.vectors cimport add_scaled, dot, zero


cdef inline void accumulate(
    Py_ssize_t count, Py_ssize_t length, double scale, const double* weights, Py_ssize_t step,
    const double* rows, Py_ssize_t stride, unaliased out,
) noexcept nogil:
    """Four rows at a time, so that `out` is loaded and stored a quarter as often."""
    cdef Py_ssize_t i
    cdef double a, b, c, d
    while count >= 4:
        a, b = scale * weights[0], scale * weights[step]
        c, d = scale * weights[2 * step], scale * weights[3 * step]
        for i in range(length):
            out[i] += (a * rows[i] + b * rows[stride + i]) + (
                c * rows[2 * stride + i] + d * rows[3 * stride + i]
            )
        count, weights, rows = count - 4, weights + 4 * step, rows + 4 * stride
    for i in range(count):
        add_scaled(length, scale * weights[i * step], rows + i * stride, out)


cdef vectorized accumulate_once(
    Py_ssize_t count, Py_ssize_t length, double scale, const double* weights, Py_ssize_t step,
    const double* rows, Py_ssize_t stride, unaliased out,
) noexcept nogil:
    accumulate(count, length, scale, weights, step, rows, stride, out)


cdef void combine(
    Py_ssize_t count, Py_ssize_t length, double scale, const double* weights, Py_ssize_t step,
    const double* rows, Py_ssize_t stride, double* out,
) noexcept nogil:
    accumulate_once(count, length, scale, weights, step, rows, stride, out)


cdef vectorized multiply(
    Py_ssize_t r, Py_ssize_t k, Py_ssize_t c, const double* a, Py_ssize_t down, Py_ssize_t across,
    const double* b, unaliased out,
) noexcept nogil:
    cdef Py_ssize_t i
    zero(r * c, out)
    for i in range(r):
        accumulate(k, c, 1, a + i * down, across, b, c, out + i * c)


cdef void product(
    Py_ssize_t r, Py_ssize_t k, Py_ssize_t c, const double* a, const double* b, double* out
) noexcept nogil:
    multiply(r, k, c, a, k, 1, b, out)


cdef void transposed_product(
    Py_ssize_t r, Py_ssize_t k, Py_ssize_t c, const double* a, const double* b, double* out
) noexcept nogil:
    multiply(r, k, c, a, 1, r, b, out)


cdef vectorized dots(
    Py_ssize_t r, Py_ssize_t c, const double* a, const double* x, unaliased out
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(r):
        out[i] = dot(c, a + i * c, x)


cdef void apply(
    Py_ssize_t r, Py_ssize_t c, const double* a, const double* x, double* out
) noexcept nogil:
    dots(r, c, a, x, out)


cdef void set_diagonal(Py_ssize_t n, double value, double* out) noexcept nogil:
    cdef Py_ssize_t i
    zero(n * n, out)
    for i in range(n):
        out[i * n + i] = value


cdef vectorized eliminate(Py_ssize_t n, Py_ssize_t width, double* a, bint* definite) noexcept nogil:
    cdef Py_ssize_t i, j
    cdef double* row
    cdef double scale
    for i in range(n):
        row = a + i * width + i
        accumulate(i, width - i, -1, a + i, width, a + i, width, row)
        if not 0 < row[0] <= DBL_MAX:
            definite[0] = False
            return
        scale = 1 / sqrt(row[0])
        for j in range(width - i):
            row[j] *= scale


cdef bint factor(Py_ssize_t n, Py_ssize_t width, double* a) noexcept nogil:
    cdef bint definite = True
    eliminate(n, width, a, &definite)
    return definite


cdef void solve_upper(Py_ssize_t n, Py_ssize_t width, const double* u, double* x) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n - 1, -1, -1):
        x[i] = (x[i] - dot(n - 1 - i, u + i * width + i + 1, x + i + 1)) / u[i * width + i]


cdef void solve_lower(Py_ssize_t n, Py_ssize_t width, const double* u, double* x) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        x[i] /= u[i * width + i]
        add_scaled(n - 1 - i, -x[i], u + i * width + i + 1, x + i + 1)
