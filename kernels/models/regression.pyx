"""Local regression (Cleveland 1979), with weights from a model of the variance (Harvey 1976).

The cubes are there because a lopsided valley would else shift the slope.
"""

cimport cython
from libc.math cimport INFINITY, exp, log, sqrt

from madscore.kernels.linalg cimport columns, factor, multiply_upper, solve_upper
from madscore.kernels.vectors cimport dot, scale_by, zero

cdef double INSIDE = 3  # the greatest z² of a design; beyond it, a weight falls by e within:
cdef double FALL = 6
cdef double LEAST_WEIGHT = 1e-3
# A coefficient is drawn toward 0 as if by so many points.
cdef double LIGHT_RIDGE = 1, HEAVY_RIDGE = 30
cdef double ERROR_FLOOR = 0.1  # of the variance, under a squared error whose logarithm is taken

cdef enum:
    BLOCK_ROWS = 64
    MOST_PAIRED = 12  # variables; beyond them the products would outnumber a generation


@cython.final
cdef class Regression:
    def __cinit__(self, Py_ssize_t n):
        self.pool, self.n, self.has_products = Pool(), n, n <= MOST_PAIRED
        self.size = 1 + 3 * n + (n * (n - 1) // 2 if self.has_products else 0)

    cdef void write_terms(self, Py_ssize_t k, Py_ssize_t terms, double* out) noexcept nogil:
        """The first 1 + 2n, or all."""
        cdef Py_ssize_t i, j, n = self.n, position = 1 + 3 * n
        cdef double* z = out + 1
        cdef double shrink = 1 / sqrt(n)  # so that the products together count as a few terms
        out[0] = 1
        for i in range(n):
            z[i] = (self.data.points[k * n + i] - self.data.center[i]) / self.data.radii[i]
            z[n + i] = z[i] * z[i] / 2
        if terms < self.size:
            return
        for i in range(n):
            z[2 * n + i] = z[n + i] * z[i] / 3
        if self.has_products:
            for j in range(n):
                for i in range(j):
                    out[position + i] = shrink * z[i] * z[j]
                position += j

    cdef double predict(
        self, Py_ssize_t k, Py_ssize_t terms, const double* coefficients
    ) noexcept nogil:
        self.write_terms(k, terms, self.block)
        return dot(terms, self.block, coefficients)

    cdef bint solve(
        self, Py_ssize_t terms, const double* targets, double ridge, double* out
    ) noexcept nogil:
        """By the normal equations. The linear terms and the squares have this ridge."""
        cdef Py_ssize_t i, k, filled = 0, width = terms + 1
        cdef double* row
        zero(terms * width, self.system)
        for k in range(self.data.count):
            if self.weights[k]:
                row, filled = self.block + filled * width, filled + 1
                self.write_terms(k, terms, row)
                row[terms] = targets[k]
                scale_by(width, sqrt(self.weights[k]), row)
            if filled == BLOCK_ROWS or filled and k + 1 == self.data.count:
                multiply_upper(
                    terms, filled, width, 1, columns(self.block, width), self.block, width, 1,
                    self.system, width,
                )
                filled = 0
        for i in range(1, terms):
            self.system[i * width + i] += ridge if i <= 2 * self.n else HEAVY_RIDGE
        if not factor(terms, width, self.system):
            return False
        for i in range(terms):
            out[i] = self.system[i * width + terms]
        solve_upper(terms, width, self.system, out)
        return True

    cdef void weigh_by_distance(self) noexcept nogil:
        cdef Py_ssize_t i, k, n = self.n
        cdef double z, excess
        for k in range(self.data.count):
            excess = 0
            for i in range(n):
                z = (self.data.points[k * n + i] - self.data.center[i]) / self.data.radii[i]
                excess += max(z * z - INSIDE, 0.0)
            self.weights[k] = exp(-excess / FALL)
            if self.weights[k] < LEAST_WEIGHT:
                self.weights[k] = 0

    cdef bint fit_values(self) noexcept nogil:
        cdef Py_ssize_t k
        cdef double squares = 0, total = 0
        if not self.solve(self.size, self.data.values, LIGHT_RIDGE, self.coefficients):
            return False
        for k in range(self.data.count):
            if self.weights[k]:
                self.errors[k] = self.data.values[k] - self.predict(k, self.size, self.coefficients)
                squares += self.weights[k] * self.errors[k] * self.errors[k]
                total += self.weights[k]
        self.total_weight = total
        self.noise = sqrt(squares / max(total - (1 + 2 * self.n), total / 2))
        return 0 < self.noise < INFINITY

    cdef bint weigh_by_variance(self) noexcept nogil:
        """Where the values scatter more than on average, they count less."""
        cdef Py_ssize_t k, terms = 1 + 2 * self.n
        cdef double mean = 0
        for k in range(self.data.count):
            if self.weights[k]:
                self.errors[k] = log((self.errors[k] / self.noise) ** 2 + ERROR_FLOOR)
                mean += self.weights[k] * self.errors[k] / self.total_weight
        if not self.solve(terms, self.errors, HEAVY_RIDGE, self.variance):
            return False
        self.calm = exp(min(self.variance[0] - mean, 0.0) / 2)
        for k in range(self.data.count):
            if self.weights[k]:
                self.weights[k] *= exp(min(mean - self.predict(k, terms, self.variance), 0.0))
        return True

    cdef bint fit(self, Data data) except -1 nogil:
        self.data = data
        self.pool.reserve(&self.weights, data.count)
        self.pool.reserve(&self.errors, data.count)
        self.pool.reserve(&self.coefficients, self.size)
        self.pool.reserve(&self.variance, self.size)
        self.pool.reserve(&self.block, BLOCK_ROWS * (self.size + 1))
        self.pool.reserve(&self.system, self.size * (self.size + 1))
        self.weigh_by_distance()
        if not self.fit_values():
            return False
        if not self.weigh_by_variance():
            return False
        return self.fit_values()

    cdef double slope(self, Py_ssize_t i) noexcept nogil:
        return self.coefficients[1 + i] / self.noise

    cdef double curvature(self, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
        cdef Py_ssize_t n = self.n
        if i == j:
            return self.coefficients[1 + n + i] / self.noise
        if not self.has_products:
            return 0
        return self.coefficients[1 + 3 * n + j * (j - 1) // 2 + i] / (sqrt(n) * self.noise)
