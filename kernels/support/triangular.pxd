# The steps of Cholesky's method and of substitution, in blocks of four rows. They are inline, so
# that a module for one size gets them without loops. Other modules call linalg.pxd.

from libc.float cimport DBL_MAX
from libc.math cimport sqrt

from madscore.kernels.machine cimport unaliased
from madscore.kernels.vectors cimport dot

cdef enum:
    BLOCK = 4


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


# The solvers multiply by reciprocals, since those need not wait for the previous unknown.

cdef inline void substitute_back(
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
        row = u + i * width + i
        x[i] = (x[i] - dot(n - 1 - i, row + 1, x + i + 1)) * (1 / row[0])


cdef inline void substitute_forward(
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
        x[i] *= 1 / u[i * width + i]
