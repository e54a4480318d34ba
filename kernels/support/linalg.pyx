"""Small dense matrices. They are worked in blocks of four rows, for fewer passes over memory."""

cimport numpy as cnp

from madscore.kernels.arrays cimport as_doubles, data
from madscore.kernels.machine cimport unaliased, vectorized
from madscore.kernels.triangular cimport (
    BLOCK,
    eliminate_block,
    eliminate_rows,
    factor_corner,
    substitute_back,
    substitute_forward,
)
from madscore.kernels.vectors cimport dot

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

cdef int lanes = widest_lanes()


cdef void any_multiply(
    Py_ssize_t r, Py_ssize_t k, Py_ssize_t c, double scale, View a, const double* b,
    Py_ssize_t b_width, double keep, double* out, Py_ssize_t out_width,
) noexcept nogil:
    cdef Product p = Product(
        r, k, c, scale, keep, a.data, a.down, a.across, b, b_width, out, out_width
    )
    multiply_with(lanes, &p)


cdef void any_multiply_upper(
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


cdef void any_apply(
    Py_ssize_t r, Py_ssize_t c, const double* a, const double* x, double* out
) noexcept nogil:
    dots(r, c, a, x, out)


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


cdef bint any_factor(Py_ssize_t n, Py_ssize_t width, double* a) noexcept nogil:
    cdef bint definite = True
    eliminate(n, width, a, &definite)
    return definite


cdef vectorized back(Py_ssize_t n, Py_ssize_t width, const double* u, unaliased x) noexcept nogil:
    substitute_back(n, width, u, x)


cdef vectorized forth(Py_ssize_t n, Py_ssize_t width, const double* u, unaliased x) noexcept nogil:
    substitute_forward(n, width, u, x)


cdef void any_solve_upper(
    Py_ssize_t n, Py_ssize_t width, const double* u, double* x
) noexcept nogil:
    back(n, width, u, x)


cdef void any_solve_lower(
    Py_ssize_t n, Py_ssize_t width, const double* u, double* x
) noexcept nogil:
    forth(n, width, u, x)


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
