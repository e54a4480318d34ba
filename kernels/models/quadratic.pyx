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
    combine,
    factor,
    product,
    solve_lower,
    solve_upper,
    transposed_product,
)
from madscore.kernels.vectors cimport clip, copy, dot, sort_ranked, zero

from madscore.kernels.constants import DEFAULT_CONSTANTS

cnp.import_array()

# Added to the diagonals, so that rounding cannot make the two systems indefinite.
cdef double SYSTEM_JITTER = 1e-10, PRECISION_JITTER = 1e-13, LEAST_PRECISION = 1e-20
cdef double MAX_EXCESS = 1e30  # of an outlier, whose fourth power must not overflow
cdef int INVERSE_ITERATIONS = 4


@cython.final
cdef class Quadratics:
    def __cinit__(
        self, Py_ssize_t n, Py_ssize_t outputs, Py_ssize_t max_points, Constants constants not None
    ):
        self.pool, self.n, self.outputs, self.constants = Pool(), n, outputs, constants
        self.values, self.gradients = self.pool.doubles(outputs), self.pool.doubles(outputs * n)
        self.hessians = self.pool.doubles(outputs * n * n)
        self.system = self.pool.doubles(max_points * (max_points + n + 2 * outputs))
        self.precision = self.pool.doubles(n * (n + 2 * outputs))
        self.transposed = self.pool.doubles(n * max_points)
        self.square = self.pool.doubles(n * max(n, max_points))
        self.work = self.pool.doubles(2 * max_points + 2 * n)
        self.ranks = <Ranked*> self.pool.take(max_points, sizeof(Ranked))

    cdef void forget(self) noexcept nogil:
        zero(self.outputs * self.n * self.n, self.hessians)

    cdef void build_system(self, Py_ssize_t count, const double* z, const double* y) noexcept nogil:
        """Row i: covariances with the later points, z_i, its outputs, the old curvature terms."""
        cdef Py_ssize_t i, j, n = self.n, width = count + n + 2 * self.outputs
        cdef double* row
        cdef double t, cubic = self.constants.values.cubic_variance
        cdef double quartic = self.constants.values.quartic_variance
        cdef double noise = self.constants.values.noise_variance
        for i in range(count):
            for j in range(n):
                self.transposed[j * count + i] = z[i * n + j]
        for i in range(count):
            row = self.system + i * width
            zero(count - i, row + i)
            combine(n, count - i, 1, z + i * n, 1, self.transposed + i, count, row + i)
            t = row[i]
            for j in range(i, count):
                row[j] = row[j] * row[j] * (1 + cubic * row[j])
            row[i] = row[i] * (1 + SYSTEM_JITTER) + quartic * t * t * t * t + noise * t
            copy(n, z + i * n, row + count)
            for j in range(self.outputs):
                row[count + n + j] = y[i * self.outputs + j] - self.values[j]
        for j in range(self.outputs):
            product(n, n, count, self.hessians + j * n * n, self.transposed, self.square)
            zero(count, self.work)
            for i in range(n):
                multiply_add(count, self.square + i * count, self.transposed + i * count, self.work)
            for i in range(count):
                self.system[i * width + count + n + self.outputs + j] = self.work[i] / 2

    cdef void distrust_outliers(self, Py_ssize_t count) noexcept nogil:
        """A value far beyond the others', for its distance, gets as much noise."""
        cdef Py_ssize_t i, j, below, n = self.n, width = count + n + 2 * self.outputs
        cdef double* growth = self.work
        cdef double* excess = self.work + count
        cdef double* row
        cdef double usual, margin, most
        for i in range(count):
            row = self.system + i * width + count
            growth[i], excess[i] = dot(n, row, row), 0
            growth[i] += sqrt(growth[i])
        for j in range(self.outputs):
            margin, most, below = self.constants.values.outlier_margin, 0, 0
            if j:
                margin = self.constants.values.constraint_outlier_margin
            for i in range(count):
                self.ranks[i] = Ranked(fabs(self.system[i * width + count + n + j]) / growth[i], i)
                most = max(most, self.ranks[i].key)
            for i in range(count):
                below += margin * self.ranks[i].key < most
            if below <= count // 2:  # no value is that far from the median, which spares the sort
                continue
            sort_ranked(count, self.ranks)
            usual = margin * self.ranks[count // 2].key
            for i in range(count // 2, count):
                if self.ranks[i].key > usual > 0:
                    excess[self.ranks[i].index] += min(self.ranks[i].key / usual - 1, MAX_EXCESS)
        for i in range(count):
            self.system[i * width + i] *= 1 + excess[i] * excess[i] * (1 + excess[i] * excess[i])

    cdef void remove_slope(
        self, Py_ssize_t count, Py_ssize_t column, double* slope, double* rest
    ) noexcept nogil:
        """Split a whitened column of the system into a linear function of z and the rest."""
        cdef Py_ssize_t i, n = self.n, extra = n + 2 * self.outputs
        cdef const double* row
        for i in range(n):
            slope[i] = self.precision[i * extra + n + column]
        solve_upper(n, extra, self.precision, slope)
        for i in range(count):
            row = self.system + i * (count + extra) + count
            rest[i] = row[n + column] - dot(n, row, slope)

    cdef bint fit(self, Py_ssize_t count, const double* z, const double* y) noexcept nogil:
        cdef Py_ssize_t i, j, k, n = self.n, extra = n + 2 * self.outputs, width = count + extra
        cdef double* rest = self.work
        cdef double* old_rest = self.work + count
        cdef double* old_slope = self.work + 2 * count
        cdef double* gradient
        cdef double* hessian
        cdef double kept, size, trust = self.constants.values.hessian_trust
        self.build_system(count, z, y)
        if count:
            self.distrust_outliers(count)
        if not factor(count, width, self.system):
            return False
        zero(n * extra, self.precision)
        for i in range(n):
            combine(
                count, extra - i, 1, self.system + count + i, width, self.system + count + i, width,
                self.precision + i * extra + i,
            )
            size = self.precision[i * extra + i]
            self.precision[i * extra + i] += PRECISION_JITTER * size + LEAST_PRECISION
        if not factor(n, extra, self.precision):
            return False
        for j in range(self.outputs):
            gradient, hessian = self.gradients + j * n, self.hessians + j * n * n
            self.remove_slope(count, j, gradient, rest)
            self.remove_slope(count, self.outputs + j, old_slope, old_rest)
            # The old Hessian is kept only as far as the points bear it out.
            size = dot(count, old_rest, old_rest)
            kept = 1
            if size and count > n:
                kept = clip(trust * dot(count, rest, old_rest) / size, 0, 1)
            for i in range(count):
                rest[i] -= kept * old_rest[i]
            solve_upper(count, width, self.system, rest)
            for i in range(n):
                gradient[i] -= kept * old_slope[i]
                for k in range(count):
                    old_rest[k] = 2 * rest[k] * self.transposed[i * count + k]
                for k in range(i, n):
                    hessian[i * n + k] *= kept
                combine(count, n - i, 1, old_rest, 1, z + i, n, hessian + i * n + i)
                for k in range(i):
                    hessian[i * n + k] = hessian[k * n + i]
            if not isfinite(dot(n * n, hessian, hessian) + dot(n, gradient, gradient)):
                self.forget()
                return False
        return True

    cdef double predict(self, Py_ssize_t output, const double* z) noexcept nogil:
        cdef Py_ssize_t n = self.n
        apply(n, n, self.hessians + output * n * n, z, self.work)
        return dot(n, self.gradients + output * n, z) + dot(n, self.work, z) / 2

    cdef double weakest_direction(self, double* out) noexcept nogil:
        cdef Py_ssize_t i, n = self.n, extra = n + 2 * self.outputs
        cdef double variance = 0
        for i in range(n):
            out[i] = 1 / self.precision[i * extra + i] ** 2
        for _ in range(INVERSE_ITERATIONS):
            solve_lower(n, extra, self.precision, out)
            solve_upper(n, extra, self.precision, out)
            variance = sqrt(dot(n, out, out))
            for i in range(n):
                out[i] /= variance
        return variance

    cdef void substitute(self, const double* a) noexcept nogil:
        cdef Py_ssize_t j, n = self.n
        for j in range(self.outputs):
            product(n, n, n, self.hessians + j * n * n, a, self.square)
            transposed_product(n, n, n, a, self.square, self.hessians + j * n * n)


cdef inline void multiply_add(
    Py_ssize_t count, const double* a, const double* b, double* out
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(count):
        out[i] += a[i] * b[i]


@cython.final
cdef class QuadraticFit:
    """The models for Python: fitted to points z with the outputs y, and to `values` at z = 0."""

    cdef Quadratics models
    cdef readonly bint succeeded

    def __init__(self, z, y, values, int passes=2):
        cdef cnp.ndarray points = as_doubles(z, "z"), outputs = as_doubles(y, "y")
        self.models = Quadratics(points.shape[1], len(values), len(points), DEFAULT_CONSTANTS)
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
