"""Orthogonal poll directions (Abramson, Audet, Dennis and Le Digabel 2009)."""

from libc.math cimport fabs, sqrt

from madscore.kernels.machine cimport unaliased, vectorized, wide
from madscore.kernels.rng cimport fill_normal, uniform
from madscore.kernels.vectors cimport Ranked, add_scaled, dot, largest, rint, sort_ranked, zero


cdef wide reflector(Py_ssize_t n, const double* v, unaliased out) noexcept nogil:
    # v / max|v| has a norm that cannot overflow. It waits in the last row, which is written last.
    cdef double* u = out + (n - 1) * n
    cdef double size = fabs(v[largest(n, v)]), scale
    cdef Py_ssize_t i, j
    for i in range(n):
        u[i] = v[i] / size
    size = -2 / dot(n, u, u)
    for j in range(n - 1):
        scale = size * u[j]
        for i in range(n):
            out[j * n + i] = scale * u[i]
        out[j * n + j] += 1
    scale = size * u[n - 1]
    for i in range(n):
        u[i] *= scale
    u[n - 1] += 1


cdef void householder(Py_ssize_t n, const double* v, double* out) noexcept nogil:
    reflector(n, v, out)


cdef inline void normalize(Py_ssize_t n, double* v) noexcept nogil:
    cdef double square = dot(n, v, v)
    cdef double scale = 1 / sqrt(square) if square else 0
    cdef Py_ssize_t i
    for i in range(n):
        v[i] *= scale


cdef inline void frame_factors(Py_ssize_t n, const double* v, double* out) noexcept nogil:
    """out[j] = 1 / max|h_j| for h_j = e_j - 2 v_j v, in O(1) from the two largest entries of v."""
    cdef double first = 0, second = 0, size
    cdef Py_ssize_t j
    for j in range(n):
        second = max(second, min(first, fabs(v[j])))
        first = max(first, fabs(v[j]))
    for j in range(n):
        size = fabs(v[j])
        out[j] = 1 / max(fabs(1 - 2 * size * size), 2 * size * (second if size == first else first))


cdef vectorized round_basis(
    Py_ssize_t n, const double* ratio, const double* v, const double* factors, unaliased out
) noexcept nogil:
    """Row j = round(factors[j] * ratio * h_j)."""
    cdef Py_ssize_t i, j
    cdef double scale
    for j in range(n):
        scale = -2 * v[j] * factors[j]
        for i in range(n):
            out[j * n + i] = rint(ratio[i] * v[i] * scale)
        out[j * n + j] = rint(ratio[j] * (factors[j] + v[j] * scale))


cdef vectorized negate(Py_ssize_t size, const double* values, unaliased out) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(size):
        out[i] = -values[i]


cdef inline bint survives_rounding(Py_ssize_t n, const double* ratio) noexcept nogil:
    """Orthogonal rows of norm >= 1 stay independent under errors of Frobenius norm < 1."""
    cdef double total = 0
    cdef Py_ssize_t i
    for i in range(n):
        total += 0.25 / (ratio[i] * ratio[i])
    return n * total < 1


cdef vectorized repair(
    Py_ssize_t n, const double* ratio, const double* v, double* work, double* basis
) noexcept nogil:
    """Replace each row that depends on earlier ones by an axis that they miss.

    Gaussian elimination, by increasing |v|: where v is small, rounding leaves little but the
    diagonal, so the fill stays in the last columns and large bases cost far less than n**3.
    """
    cdef Ranked* order = <Ranked*> work
    cdef Py_ssize_t* pivots = <Py_ssize_t*> (work + 2 * n)
    cdef Py_ssize_t* starts = pivots + n  # a reduced row's first nonzero entry, its pivot apart
    cdef double* inverse = work + 4 * n  # 1 / ratio
    cdef double* taken = work + 5 * n
    cdef double* reduced = work + 6 * n
    cdef double* row
    cdef double* direction
    cdef double factor
    cdef Py_ssize_t i, r, q, pivot
    for i in range(n):
        order[i] = Ranked(fabs(v[i]), i)
    sort_ranked(n, order)
    for i in range(n):
        inverse[i], taken[i] = 1 / ratio[order[i].index], False
    for r in range(n):
        row, direction = reduced + r * n, basis + order[r].index * n
        for i in range(n):
            row[i] = direction[order[i].index] * inverse[i]
        for q in range(r):
            factor = row[pivots[q]]
            if factor != 0:
                row[pivots[q]] = 0
                add_scaled(n - starts[q], -factor, reduced + q * n + starts[q], row + starts[q])
        pivot = r if fabs(row[r]) > 0.3 else largest(n, row)
        if fabs(row[pivot]) < 1e-7:
            pivot = r
            while taken[pivot]:
                pivot = (pivot + 1) % n
            zero(n, direction)
            direction[order[pivot].index] = ratio[order[pivot].index]
            zero(n, row)
            row[pivot] = 1
        factor = 1 / row[pivot]
        row[pivot], taken[pivot], pivots[r], starts[r] = 0, True, pivot, 0
        while starts[r] < n and row[starts[r]] == 0:
            starts[r] += 1
        for i in range(starts[r], n):
            row[i] *= factor


cdef void maximal_basis(
    Py_ssize_t n, const double* ratio, Rng* rng, double* work, double* out
) noexcept nogil:
    cdef double* v = work
    cdef double* factors = work + n
    fill_normal(rng, n, v)
    normalize(n, v)
    frame_factors(n, v, factors)
    round_basis(n, ratio, v, factors, out)
    if not survives_rounding(n, ratio):
        repair(n, ratio, v, work + n, out)
    negate(n * n, out, out + n * n)


cdef void scaled_basis(
    Py_ssize_t n, const double* ratio, double low, double high, Rng* rng, double* work, double* out
) noexcept nogil:
    cdef double* v = work
    cdef double* factors = work + n
    cdef Py_ssize_t j
    fill_normal(rng, n, v)
    normalize(n, v)
    frame_factors(n, v, factors)
    for j in range(n):
        factors[n + j] = -factors[j] * (low + (high - low) * uniform(rng))
        factors[j] *= low + (high - low) * uniform(rng)
    round_basis(n, ratio, v, factors, out)
    round_basis(n, ratio, v, factors + n, out + n * n)


cdef void minimal_basis(
    Py_ssize_t n, const double* ratio, Rng* rng, double* work, double* out
) noexcept nogil:
    # The last row is minus the sum of the signed h_j. In the rounded basis its coefficients stay
    # negative if ratio >= 3 n**1.5. Coarser variables keep their axes, which round exactly.
    cdef double* v = work
    cdef double* factors = work + n
    cdef double* last = out + n * n
    cdef double fine = 3 * n * sqrt(n), size = 0, overlap
    cdef Py_ssize_t i
    fill_normal(rng, n, v)
    for i in range(n):
        v[i] *= ratio[i] >= fine
    normalize(n, v)
    frame_factors(n, v, factors)
    for i in range(n):
        last[i] = 1 if uniform(rng) < 0.5 else -1
        factors[i] *= -last[i]
    round_basis(n, ratio, v, factors, out)
    overlap = dot(n, v, last)
    for i in range(n):
        if v[i]:
            last[i] -= 2 * overlap * v[i]
            size = max(size, fabs(last[i]))
    for i in range(n):
        last[i] = rint(ratio[i] * last[i] / (size if v[i] else 1))


cdef void coordinate_basis(Py_ssize_t n, const double* ratio, double* out) noexcept nogil:
    cdef Py_ssize_t i
    zero(2 * n * n, out)
    for i in range(n):
        out[i * n + i] = ratio[i]
        out[(n + i) * n + i] = -ratio[i]


cdef void opposite_pair(Py_ssize_t n, const double* ratio, Rng* rng, double* out) noexcept nogil:
    cdef Py_ssize_t i
    fill_normal(rng, n, out)
    cdef double size = fabs(out[largest(n, out)])
    for i in range(n):
        out[i] = rint(ratio[i] * (out[i] / size))
        out[n + i] = -out[i]
