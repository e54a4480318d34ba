"""Quadratic models as the most likely Taylor expansion, given the points.

The gradient is free. The Hessian's change from the last fit has a Gaussian prior, which makes the
fit the least Frobenius update of Powell (2004) while points are few. Third derivatives have a prior
too, and higher ones count as noise. So distant points weigh little, surplus points are regressed,
and no geometry is singular.
"""

cimport cython
cimport numpy as cnp
from libc.math cimport fabs, isfinite, sqrt

from madscore.kernels.arrays cimport as_doubles, data, new_matrix
from madscore.kernels.linalg cimport (
    apply,
    columns,
    factor,
    mirror_upper,
    multiply,
    multiply_upper,
    padded,
    product,
    rows,
    solve_lower,
    solve_upper,
)
from madscore.kernels.machine cimport LANES, Lanes, unaliased, vectorized
from madscore.kernels.triangular cimport BLOCK
from madscore.kernels.vectors cimport add_scaled, clip, copy, dot, scale_by, sort_ranked, zero

from madscore.kernels.constants import DEFAULT_CONSTANTS

cnp.import_array()

# Added to the diagonals, so that rounding cannot make the two systems indefinite.
cdef double SYSTEM_JITTER = 1e-10, PRECISION_JITTER = 1e-13, LEAST_PRECISION = 1e-20
cdef double MAX_EXCESS = 1e30  # of an outlier, whose fourth power must not overflow
cdef int INVERSE_ITERATIONS = 4
cdef double SETTLED = 0.25  # of the limit: an estimate below it will not rise that far


@cython.final
cdef class Quadratics:
    def __cinit__(self, Py_ssize_t n, Py_ssize_t max_points, Constants constants not None):
        self.pool, self.n, self.max_points, self.constants = Pool(), n, max_points, constants
        cdef Py_ssize_t most = padded(max_points)
        self.z, self.squares = self.pool.doubles(n * most), self.pool.doubles(most)
        self.square = self.pool.doubles(n * max(n, most))
        self.work = self.pool.doubles(2 * most + 2 * n)
        self.ranks = <Ranked*> self.pool.take(max_points, sizeof(Ranked))

    cdef int start(self, Py_ssize_t outputs) except -1 nogil:
        cdef Py_ssize_t n = self.n, most = self.max_points
        self.outputs, self.extra = outputs, padded(n + 2 * outputs)
        self.pool.reserve(&self.values, outputs)
        self.pool.reserve(&self.gradients, outputs * n)
        self.pool.reserve(&self.hessians, outputs * n * n)
        self.pool.reserve(&self.system, (most + 1) * padded(most + self.extra))
        return self.pool.reserve(&self.precision, n * self.extra)

    cdef void forget(self) noexcept nogil:
        zero(self.outputs * self.n * self.n, self.hessians)

    cdef void build_system(self, Py_ssize_t count, const double* y) noexcept nogil:
        """Row i: covariances with the later points, z_i, its outputs, the old curvature terms."""
        cdef Py_ssize_t i, j, n = self.n, outputs = self.outputs
        cdef Py_ssize_t width = self.width, length = padded(count)
        cdef double* row
        cdef double t, quartic = self.constants.values.quartic_variance
        cdef double noise = self.constants.values.noise_variance
        multiply_upper(
            count, n, length, 1, rows(self.points, n), self.z, length, 0, self.system, width
        )
        column_dots(n, length, self.z, self.z, self.squares)
        to_covariances(count, width, self.constants.values.cubic_variance, self.system)
        for i in range(count):
            row, t = self.system + i * width, self.squares[i]
            row[i] = row[i] * (1 + SYSTEM_JITTER) + quartic * t * t * t * t + noise * t
            copy(n, self.points + i * n, row + count)
        for j in range(outputs):
            product(n, n, length, self.hessians + j * n * n, self.z, self.square)
            column_dots(n, length, self.square, self.z, self.work)
            for i in range(count):
                row = self.system + i * width + count + n + j
                row[0], row[outputs] = y[i * outputs + j] - self.values[j], self.work[i] / 2

    cdef void distrust_outliers(self, Py_ssize_t count, const double* y) noexcept nogil:
        """An f far beyond the others', for its distance, gets as much noise."""
        cdef Py_ssize_t i, k
        cdef double* rises = self.work
        cdef double excess, margin = self.constants.values.outlier_margin
        rises_per_distance(count, self.outputs, y, self.values[0], self.squares, rises)
        if not exceeds_median(count, rises, margin):
            return
        for i in range(count):
            self.ranks[i] = Ranked(rises[i], i)
        sort_ranked(count, self.ranks)
        cdef double usual = margin * self.ranks[count // 2].key
        for k in range(count // 2, count):
            if self.ranks[k].key > usual > 0:
                i, excess = self.ranks[k].index, min(self.ranks[k].key / usual - 1, MAX_EXCESS)
                self.system[i * self.width + i] *= 1 + excess * excess * (1 + excess * excess)

    cdef void remove_slope(
        self, Py_ssize_t count, Py_ssize_t column, double* slope, double* rest
    ) noexcept nogil:
        """Split a whitened column of outputs into a linear function of z and the rest."""
        cdef Py_ssize_t i, n = self.n
        cdef const double* whitened
        for i in range(n):
            slope[i] = self.precision[i * self.extra + column]
        solve_upper(n, self.extra, self.precision, slope)
        for i in range(count):
            whitened = self.system + i * self.width + count
            rest[i] = whitened[column] - dot(n, whitened, slope)

    cdef bint fit_output(self, Py_ssize_t count, Py_ssize_t j) noexcept nogil:
        cdef Py_ssize_t n = self.n, length = padded(count)
        cdef double* rest = self.work
        cdef double* old_rest = self.work + length
        cdef double* old_slope = self.work + 2 * length
        cdef double* gradient = self.gradients + j * n
        cdef double* hessian = self.hessians + j * n * n
        cdef double kept = 1, size, trust = self.constants.values.hessian_trust
        self.remove_slope(count, n + j, gradient, rest)
        self.remove_slope(count, n + self.outputs + j, old_slope, old_rest)
        # The old Hessian is kept only as far as the points bear it out.
        size = dot(count, old_rest, old_rest)
        if size and count > n:
            kept = clip(trust * dot(count, rest, old_rest) / size, 0, 1)
        add_scaled(count, -kept, old_rest, rest)
        add_scaled(n, -kept, old_slope, gradient)
        solve_upper(count, self.width, self.system, rest)
        scale_columns(n, length, self.z, rest, self.square)
        multiply_upper(n, count, n, 2, rows(self.square, length), self.points, n, kept, hessian, n)
        mirror_upper(n, hessian)
        return isfinite(dot(n * n, hessian, hessian) + dot(n, gradient, gradient))

    cdef bint fit(self, Py_ssize_t count, const double* z, const double* y) noexcept nogil:
        cdef Py_ssize_t i, j, n = self.n, extra = self.extra, length = padded(count)
        cdef Py_ssize_t width = padded(count + n + 2 * self.outputs)
        cdef const double* whitened = self.system + count
        cdef double* diagonal
        assert 0 <= count <= self.max_points
        self.points, self.width = z, width
        for i in range(count):
            for j in range(n):
                self.z[j * length + i] = z[i * n + j]
        self.build_system(count, y)
        if count:
            self.distrust_outliers(count, y)
        if not factor(count, width, self.system):
            return False
        multiply_upper(
            n, count, extra, 1, columns(whitened, width), whitened, width, 0, self.precision, extra
        )
        for i in range(n):
            diagonal = self.precision + i * extra + i
            diagonal[0] += PRECISION_JITTER * diagonal[0] + LEAST_PRECISION
        if not factor(n, extra, self.precision):
            return False
        for j in range(self.outputs):
            if not self.fit_output(count, j):
                self.forget()
                return False
        return True

    cdef double predict(self, Py_ssize_t output, const double* z) noexcept nogil:
        cdef Py_ssize_t n = self.n
        apply(n, n, self.hessians + output * n * n, z, self.work)
        return dot(n, self.gradients + output * n, z) + dot(n, self.work, z) / 2

    cdef double variance_bound(self) noexcept nogil:
        """n times the squared row sums of the factor's inverse, were all its signs the worst."""
        cdef Py_ssize_t i, j, n = self.n
        cdef const double* row
        cdef double total, most = 0
        for i in reversed(range(n)):
            row, total = self.precision + i * self.extra, 1
            for j in range(i + 1, n):
                total += fabs(row[j]) * self.work[j]
            self.work[i] = total * (1 / row[i])
            most = max(most, self.work[i])
        return n * most * most

    cdef double weakest_direction(self, double limit, double* out) noexcept nogil:
        cdef Py_ssize_t i, n = self.n, extra = self.extra
        cdef double variance = 0
        for i in range(n):
            out[i] = 1 / self.precision[i * extra + i] ** 2
        for iteration in range(INVERSE_ITERATIONS):
            solve_lower(n, extra, self.precision, out)
            solve_upper(n, extra, self.precision, out)
            variance = sqrt(dot(n, out, out))
            scale_by(n, 1 / variance, out)
            if iteration and variance < SETTLED * limit:
                break
        return variance

    cdef void substitute(self, const double* a) noexcept nogil:
        cdef Py_ssize_t j, n = self.n
        for j in range(self.outputs):
            product(n, n, n, self.hessians + j * n * n, a, self.square)
            multiply(n, n, n, 1, columns(a, n), self.square, n, 0, self.hessians + j * n * n, n)

    cdef void stretch(self, const double* factors) noexcept nogil:
        cdef Py_ssize_t i, j, n = self.n
        for i in range(self.outputs * n):
            for j in range(n):
                self.hessians[i * n + j] *= factors[i % n] * factors[j]


cdef vectorized to_covariances(
    Py_ssize_t count, Py_ssize_t width, double cubic, double* a
) noexcept nogil:
    """From the points' dot products t in the upper triangle: t² + cubic t³."""
    cdef Py_ssize_t i, j
    cdef Lanes t
    for i in range(count):
        for j in range((i & -BLOCK) // LANES, padded(count) // LANES):
            t = (<Lanes*> a)[j]
            (<Lanes*> a)[j] = t * t * (1 + cubic * t)
        a += width


cdef vectorized column_dots(
    Py_ssize_t r, Py_ssize_t c, const double* a, const double* b, double* out
) noexcept nogil:
    """The rows are padded, here and in the next."""
    cdef Py_ssize_t i, j
    cdef Lanes total
    for j in range(c // LANES):
        total = (<Lanes*> a)[j] * (<Lanes*> b)[j]
        for i in range(1, r):
            total += (<Lanes*> (a + i * c))[j] * (<Lanes*> (b + i * c))[j]
        (<Lanes*> out)[j] = total


cdef vectorized scale_columns(
    Py_ssize_t r, Py_ssize_t c, const double* a, const double* scales, double* out
) noexcept nogil:
    cdef Py_ssize_t i, j
    for j in range(c // LANES):
        for i in range(r):
            (<Lanes*> (out + i * c))[j] = (<Lanes*> (a + i * c))[j] * (<Lanes*> scales)[j]


cdef vectorized rises_per_distance(
    Py_ssize_t count, Py_ssize_t step, const double* y, double center, const double* squares,
    unaliased out,
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(count):
        out[i] = fabs(y[i * step] - center) / (squares[i] + sqrt(squares[i]))


cdef inline bint exceeds_median(Py_ssize_t count, const double* x, double margin) noexcept nogil:
    """Whether the largest is over `margin` times the median, with no need to sort."""
    cdef Py_ssize_t i, below = 0
    cdef double most = 0
    for i in range(count):
        most = max(most, x[i])
    for i in range(count):
        below += margin * x[i] < most
    return below > count // 2


@cython.final
cdef class QuadraticFit:
    """The models for Python: fitted to points z with the outputs y, and to `values` at z = 0."""

    cdef Quadratics models
    cdef readonly bint succeeded

    def __init__(self, z, y, values, int passes=2):
        cdef cnp.ndarray points = as_doubles(z, "z"), outputs = as_doubles(y, "y")
        self.models = Quadratics(points.shape[1], len(points), DEFAULT_CONSTANTS)
        self.models.start(len(values))
        copy(len(values), data(as_doubles(values, "values")), self.models.values)
        for _ in range(passes):  # each leaves less to the higher orders
            self.succeeded = self.models.fit(len(points), data(points), data(outputs))

    def predict(self, z):
        cdef cnp.ndarray points = as_doubles(z, "z")
        cdef cnp.ndarray result = new_matrix(len(points), self.models.outputs)
        cdef Py_ssize_t j, k
        for k in range(len(points)):
            for j in range(self.models.outputs):
                data(result)[k * self.models.outputs + j] = self.models.values[j] + (
                    self.models.predict(j, data(points) + k * self.models.n)
                )
        return result
