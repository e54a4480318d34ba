# Small operations on vectors of doubles.

from libc.math cimport fabs, sqrt
from libc.stdint cimport uint32_t
from libc.string cimport memcpy, memset

cdef extern from "<math.h>" nogil:
    double rint(double x)

cdef extern from * nogil:
    # Many codes write 1e20 for infinity: as a bound, or as the value of a point that failed.
    const double HUGE "1e19"


cdef inline void copy(Py_ssize_t n, const double* source, double* out) noexcept nogil:
    memcpy(out, source, n * sizeof(double))


cdef inline void zero(Py_ssize_t n, double* out) noexcept nogil:
    memset(out, 0, n * sizeof(double))


cdef inline bint equal(Py_ssize_t n, const double* a, const double* b) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        if a[i] != b[i]:
            return False
    return True


cdef inline double clip(double x, double lower, double upper) noexcept nogil:
    """The nearest value in [lower, upper]; `lower` for a NaN."""
    x = x if x > lower else lower
    return x if x < upper else upper


cdef inline double dot(Py_ssize_t n, const double* a, const double* b) noexcept nogil:
    """Four running sums, so that the loop vectorizes and yet rounds alike on every processor."""
    cdef double s0 = 0, s1 = 0, s2 = 0, s3 = 0
    cdef Py_ssize_t i = 0
    while i + 4 <= n:
        s0 += a[i] * b[i]
        s1 += a[i + 1] * b[i + 1]
        s2 += a[i + 2] * b[i + 2]
        s3 += a[i + 3] * b[i + 3]
        i += 4
    for i in range(n & -4, n):
        s0 += a[i] * b[i]
    return (s0 + s2) + (s1 + s3)


cdef inline void add_scaled(Py_ssize_t n, double scale, const double* x, double* y) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        y[i] += scale * x[i]


cdef inline Py_ssize_t largest(Py_ssize_t n, const double* x) noexcept nogil:
    """Position of the first entry of greatest magnitude."""
    cdef Py_ssize_t i, best = 0
    cdef double size = 0
    for i in range(n):
        if fabs(x[i]) > size:
            best, size = i, fabs(x[i])
    return best


cdef struct Ranked:
    double key
    Py_ssize_t index


cdef inline void sort_ranked(Py_ssize_t n, Ranked* items) noexcept nogil:
    """Sort by increasing key, in place: Shell 1959, with the gaps of Knuth."""
    cdef Py_ssize_t i, j, gap = 1
    cdef Ranked item
    while gap < n // 9:
        gap = 3 * gap + 1
    while gap:
        for i in range(gap, n):
            item = items[i]
            j = i
            while j >= gap and items[j - gap].key > item.key:
                items[j] = items[j - gap]
                j -= gap
            items[j] = item
        gap //= 3


cdef inline uint32_t coarse_code(double excess) noexcept nogil:
    """Sixteen bits that rise with a number that is not negative: a float's exponent, and 8 more."""
    cdef float short_form = <float> excess
    cdef uint32_t bits
    memcpy(&bits, &short_form, sizeof(bits))
    return (bits >> 15) & 0xFFFF


cdef inline void sort_by_byte(
    Py_ssize_t n, const Ranked* items, double least, int shift, Ranked* out
) noexcept nogil:
    """A stable counting sort, by one byte of the coarse codes."""
    cdef uint32_t[256] starts
    cdef uint32_t byte, total = 0
    cdef Py_ssize_t k
    memset(starts, 0, sizeof(starts))
    for k in range(n):
        starts[(coarse_code(items[k].key - least) >> shift) & 0xFF] += 1
    for byte in range(256):
        starts[byte], total = total, total + starts[byte]
    for k in range(n):
        byte = (coarse_code(items[k].key - least) >> shift) & 0xFF
        out[starts[byte]] = items[k]
        starts[byte] += 1


cdef inline void sort_many_ranked(Py_ssize_t n, Ranked* items, Ranked* spare) noexcept nogil:
    """Faster than `sort_ranked` for hundreds: a radix sort by coarse codes, then within each."""
    cdef Py_ssize_t k, first = 0
    cdef double least = HUGE
    for k in range(n):
        least = min(least, items[k].key)
    if n < 2 or least <= -HUGE:
        sort_ranked(n, items)
        return
    sort_by_byte(n, items, least, 0, spare)
    sort_by_byte(n, spare, least, 8, items)
    for k in range(1, n + 1):
        if k == n or coarse_code(items[k].key - least) != coarse_code(items[first].key - least):
            sort_ranked(k - first, items + first)
            first = k


cdef inline double norm(Py_ssize_t n, const double* x) noexcept nogil:
    return sqrt(dot(n, x, x))


cdef inline void scale_by(Py_ssize_t n, double factor, double* x) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        x[i] *= factor


cdef inline double squared_distance(Py_ssize_t n, const double* a, const double* b) noexcept nogil:
    cdef double total = 0
    cdef Py_ssize_t i
    for i in range(n):
        total += (a[i] - b[i]) * (a[i] - b[i])
    return total


cdef inline double scaled_distance(
    Py_ssize_t n, const double* a, const double* b, const double* scale
) noexcept nogil:
    cdef double total = 0
    cdef Py_ssize_t i
    for i in range(n):
        total += ((a[i] - b[i]) / scale[i]) ** 2
    return sqrt(total)
