"""Small dense matrices. They are worked in blocks of four rows, for fewer passes over memory."""

cimport numpy as cnp
from libc.float cimport DBL_MAX
from libc.math cimport sqrt

from madscore.kernels.arrays cimport as_doubles, data
from madscore.kernels.machine cimport unaliased, vectorized
from madscore.kernels.vectors cimport dot, zero

cnp.import_array()

cdef extern from "products.h" nogil:
    ctypedef struct Product:
        Py_ssize_t r, k, c
        double scale, keep
        const double* a
        Py_ssize_t a_down, a_across
        const double* b
        Py_ssize_t b_down
        double* out
        Py_ssize_t out_down

    int widest_lanes()
    void multiply_with(int lanes, const Product* product)

cdef enum:
    BLOCK = 4

cdef int lanes = widest_lanes()


cdef void multiply(
    Py_ssize_t r, Py_ssize_t k, Py_ssize_t c, double scale, View a, const double* b,
    Py_ssize_t b_width, double keep, double* out, Py_ssize_t out_width,
) noexcept nogil:
    cdef Product p = Product(
        r, k, c, scale, keep, a.data, a.down, a.across, b, b_width, out, out_width
    )
    multiply_with(lanes, &p)


cdef void multiply_upper(
    Py_ssize_t r, Py_ssize_t k, Py_ssize_t c, double scale, View a, const double* b,
    Py_ssize_t b_width, double keep, double* out, Py_ssize_t out_width,
) noexcept nogil:
    cdef Py_ssize_t top = 0
    while top < r:
        multiply(
            min(r - top, <Py_ssize_t> BLOCK), k, c - top, scale, a, b + top, b_width, keep,
            out + top * out_width + top, out_width,
        )
        top, a.data = top + BLOCK, a.data + BLOCK * a.down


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


cdef void mirror_upper(Py_ssize_t n, double* a) noexcept nogil:
    cdef Py_ssize_t i, j
    for i in range(n):
        for j in range(i):
            a[i * n + j] = a[j * n + i]


cdef inline bint factor_corner(
    Py_ssize_t size, Py_ssize_t width, double* a, double* scales
) noexcept nogil:
    """A block on the diagonal. `scales` gets the reciprocals of the new diagonal."""
    cdef Py_ssize_t i, j, k
    cdef double pivot, inverse
    for i in range(size):
        pivot = a[i * width + i]
        if not 0 < pivot <= DBL_MAX:
            return False
        inverse = 1 / pivot  # the next pivot need not wait for the root
        for k in range(i + 1, size):
            for j in range(k, size):
                a[k * width + j] -= a[i * width + k] * a[i * width + j] * inverse
            a[k * width + i] = 0
        scales[i] = sqrt(inverse)
        for j in range(i, size):
            a[i * width + j] *= scales[i]
    return True


cdef inline void eliminate_block(
    Py_ssize_t length, Py_ssize_t width, const double* u, const double* scales, unaliased a,
    unaliased b, unaliased c, unaliased d,
) noexcept nogil:
    """Forward substitution on four rows at once, with the corner u."""
    cdef double ab = u[1], ac = u[2], ad = u[3], bc = u[width + 2], bd = u[width + 3]
    cdef double cd = u[2 * width + 3]
    cdef double sa = scales[0], sb = scales[1], sc = scales[2], sd = scales[3]
    cdef Py_ssize_t j
    for j in range(length):
        a[j] = a[j] * sa
        b[j] = (b[j] - ab * a[j]) * sb
        c[j] = (c[j] - ac * a[j] - bc * b[j]) * sc
        d[j] = (d[j] - ad * a[j] - bd * b[j] - cd * c[j]) * sd


cdef inline void eliminate_rows(
    Py_ssize_t size, Py_ssize_t length, Py_ssize_t width, double* u, const double* scales
) noexcept nogil:
    """The same on fewer rows."""
    cdef Py_ssize_t i, j, k
    for i in range(size):
        for k in range(i):
            for j in range(size, size + length):
                u[i * width + j] -= u[k * width + i] * u[k * width + j]
        for j in range(size, size + length):
            u[i * width + j] *= scales[i]


cdef vectorized eliminate(Py_ssize_t n, Py_ssize_t width, double* a, bint* definite) noexcept nogil:
    cdef Py_ssize_t block, top, size, length
    cdef double[BLOCK] scales
    cdef double* u
    for block in range((n + BLOCK - 1) // BLOCK):
        top = block * BLOCK
        size, u = min(n - top, <Py_ssize_t> BLOCK), a + top * width + top
        length = width - top - size
        if top:
            multiply(
                size, top, width - top, -1, columns(a + top, width), a + top, width, 1, u, width
            )
        if size < BLOCK:
            definite[0] = factor_corner(size, width, u, scales)
            if definite[0]:
                eliminate_rows(size, length, width, u, scales)
        elif factor_corner(BLOCK, width, u, scales):
            eliminate_block(
                length, width, u, scales, u + BLOCK, u + width + BLOCK, u + 2 * width + BLOCK,
                u + 3 * width + BLOCK,
            )
        else:
            definite[0] = False
            return


cdef bint factor(Py_ssize_t n, Py_ssize_t width, double* a) noexcept nogil:
    cdef bint definite = True
    eliminate(n, width, a, &definite)
    return definite


# The solvers multiply by reciprocals, since those need not wait for the previous unknown.

cdef vectorized substitute_back(
    Py_ssize_t n, Py_ssize_t width, const double* u, unaliased x
) noexcept nogil:
    cdef Py_ssize_t i, k, end = n
    cdef const double* row
    cdef double[BLOCK] y
    while end >= BLOCK:
        for i in range(BLOCK):
            row = u + (end - BLOCK + i) * width
            y[i] = x[end - BLOCK + i] - dot(n - end, row + end, x + end)
        end -= BLOCK
        for i in range(BLOCK - 1, -1, -1):
            row = u + (end + i) * width + end
            for k in range(BLOCK - 1, i, -1):
                y[i] -= row[k] * y[k]
            x[end + i] = y[i] = y[i] * (1 / row[i])
    for i in range(end - 1, -1, -1):
        x[i] = (x[i] - dot(n - 1 - i, u + i * width + i + 1, x + i + 1)) / u[i * width + i]


cdef vectorized substitute_forward(
    Py_ssize_t n, Py_ssize_t width, const double* u, unaliased x
) noexcept nogil:
    cdef Py_ssize_t i, k
    cdef double[BLOCK] y
    while n >= BLOCK:
        for i in range(BLOCK):
            y[i] = x[i]
            for k in range(i):
                y[i] -= u[k * width + i] * y[k]
            x[i] = y[i] = y[i] * (1 / u[i * width + i])
        for i in range(BLOCK, n):
            x[i] -= (y[0] * u[i] + y[1] * u[width + i]) + (
                y[2] * u[2 * width + i] + y[3] * u[3 * width + i]
            )
        n, u, x = n - BLOCK, u + BLOCK * (width + 1), x + BLOCK
    for i in range(n):
        for k in range(i):
            x[i] -= u[k * width + i] * x[k]
        x[i] /= u[i * width + i]


cdef void solve_upper(Py_ssize_t n, Py_ssize_t width, const double* u, double* x) noexcept nogil:
    substitute_back(n, width, u, x)


cdef void solve_lower(Py_ssize_t n, Py_ssize_t width, const double* u, double* x) noexcept nogil:
    substitute_forward(n, width, u, x)


def vector_widths():
    """Those that this processor has, for tests."""
    return {1: [1], 2: [1, 2], 4: [1, 4], 8: [1, 4, 8]}[widest_lanes()]


def subtract_product(int width, out, a, b):
    """out / 2 - a b, for tests."""
    cdef cnp.ndarray left = as_doubles(a, "a"), right = as_doubles(b, "b")
    cdef cnp.ndarray result = as_doubles(out, "out").copy()
    (r, k), c = a.shape, b.shape[1]
    if width not in vector_widths() or (b.shape, out.shape) != ((k, c), (r, c)):
        raise ValueError("the width or the shapes are wrong")
    cdef Product p = Product(r, k, c, -1, 0.5, data(left), k, 1, data(right), c, data(result), c)
    multiply_with(width, &p)
    return result
