"""Interpolation of many outputs at once."""

cimport cython
from libc.math cimport sqrt

from madscore.kernels.linalg cimport (
    apply,
    columns,
    factor,
    multiply,
    multiply_upper,
    padded,
    rows,
    solve_lower,
    solve_upper,
)
from madscore.kernels.vectors cimport add_scaled, clip, copy, dot, equal, scale_by, zero

cdef double NUGGET = 1e-10  # beside a kernel of size 1, for points on one line
cdef double UNKNOWN = 1e10  # the variance of a slope of which no point tells
cdef double RIDGE = 1e-15  # per diagonal entry, against rounding
cdef double LEAST_EXTRA = 3  # points beyond n + 1, for the curvature along the last steps
cdef double LEAST_SQUARE = 1e-60  # of a length


@cython.final
cdef class ResidualModels:
    def __cinit__(self, Py_ssize_t n, Constants constants, bint takes_batches):
        self.pool, self.n, self.constants, self.tuned = Pool(), n, constants, &constants.values
        cdef double extra = self.tuned.batch_extra if takes_batches else 1
        cdef Py_ssize_t most = n + <Py_ssize_t> clip(extra * n, LEAST_EXTRA, self.tuned.most_extra)
        self.max_count = most
        self.sizes, self.inverse_sizes = self.pool.doubles(n), self.pool.doubles(n)
        self.offsets, self.directions = self.pool.doubles(most * n), self.pool.doubles(most * n)
        self.by_variable, self.weights = self.pool.doubles(most * n), self.pool.doubles(most * n)
        self.system = self.pool.doubles(most * padded(most + n))
        self.covariance, self.normal = self.pool.doubles(n * n), self.pool.doubles(2 * n * n)
        self.inverse_squares, self.work = self.pool.doubles(most), self.pool.doubles(most + n)

    cdef int start(self, Py_ssize_t outputs) except -1 nogil:
        self.outputs, self.count = outputs, 0
        self.pool.reserve(&self.values, outputs)
        self.pool.reserve(&self.changes, self.max_count * outputs)
        return self.pool.reserve(&self.jacobian, outputs * self.n)

    cdef Py_ssize_t place(self, const double* offset, const double* outputs) noexcept nogil:
        """A point that is there already keeps its place. One at the distance h tells a slope within
        about h + noise / h."""
        cdef Py_ssize_t j, k, chosen = self.count, n = self.n
        cdef double square, error, worst = -1
        for k in range(self.count):
            if equal(n, self.offsets + k * n, offset):
                return k
            if self.count == self.max_count:
                square = self.square_of(self.offsets + k * n)
                error = square + self.noise**2 / square
                if not error <= worst:
                    chosen, worst = k, error
        self.count += chosen == self.count
        copy(n, offset, self.offsets + chosen * n)
        for j in range(self.outputs):
            self.changes[chosen * self.outputs + j] = outputs[j] - self.values[j]
        return chosen

    cdef void add(self, const double* offset, const double* outputs) noexcept nogil:
        if self.square_of(offset) > 0:
            self.place(offset, outputs)

    cdef void move_center(self, const double* offset, const double* outputs) noexcept nogil:
        """The old center takes the new one's place."""
        cdef Py_ssize_t k, new = self.place(offset, outputs), n = self.n, width = self.outputs
        for k in range(self.count):
            if k != new:
                add_scaled(n, -1, self.offsets + new * n, self.offsets + k * n)
                add_scaled(width, -1, self.changes + new * width, self.changes + k * width)
        scale_by(n, -1, self.offsets + new * n)
        scale_by(width, -1, self.changes + new * width)
        copy(width, outputs, self.values)

    cdef void fill_system(self) noexcept nogil:
        """Each point's equation is divided by its squared length, so that all are of one size. The
        kernel is then the squared cosine between two points."""
        cdef Py_ssize_t i, k, other, n = self.n, count = self.count
        cdef double cosine, square, inverse
        cdef double* row
        cdef double* own_variances = self.work
        self.width = padded(count + n)
        zero(count * self.width, self.system)
        for k in range(count):
            square = max(self.square_of(self.offsets + k * n), LEAST_SQUARE)
            self.inverse_squares[k] = 1 / square
            inverse, row = sqrt(self.inverse_squares[k]), self.system + k * self.width
            own_variances[k] = self.tuned.quartic_variance * square**2 + NUGGET
            own_variances[k] += (self.noise * self.inverse_squares[k]) ** 2
            for i in range(n):
                cosine = self.offsets[k * n + i] * self.inverse_sizes[i] * inverse
                self.directions[k * n + i] = self.by_variable[i * count + k] = cosine
                row[count + i] = cosine * inverse
        multiply(
            count, n, count, 1, rows(self.directions, n), self.by_variable, count, 0, self.system,
            self.width,
        )
        for k in range(count):
            row = self.system + k * self.width
            for other in range(count):
                row[other] *= row[other]
            row[k] += own_variances[k]

    cdef bint find_covariance(self) noexcept nogil:
        """The inverse of A'A."""
        cdef Py_ssize_t i, n = self.n
        cdef const double* linear = self.system + self.count
        cdef double* root = self.normal + n
        zero(2 * n * n, self.normal)
        multiply_upper(
            n, self.count, n, 1, columns(linear, self.width), linear, self.width, 0, self.normal,
            2 * n,
        )
        for i in range(n):
            self.normal[2 * n * i + i] += RIDGE * self.normal[2 * n * i + i] + 1 / UNKNOWN
            root[2 * n * i + i] = 1
        if not factor(n, 2 * n, self.normal):
            return False
        multiply(n, n, n, 1, columns(root, 2 * n), root, 2 * n, 0, self.covariance, n)
        return True

    cdef void find_weights(self) noexcept nogil:
        cdef Py_ssize_t k, n = self.n, count = self.count
        cdef const double* diagonal
        cdef double* row
        multiply(
            count, n, n, 1, rows(self.system + count, self.width), self.covariance, n, 0,
            self.weights, n,
        )
        for k in reversed(range(count)):  # back substitution
            diagonal, row = self.system + k * self.width + k, self.weights + k * n
            multiply(
                1, count - 1 - k, n, -1 / diagonal[0], rows(diagonal + 1, 0), row + n, n,
                1 / diagonal[0], row, n,
            )
        for k in range(count):
            scale_by(n, self.inverse_squares[k], self.weights + k * n)

    cdef bint fit(self) noexcept nogil:
        self.fill_system()
        if not (factor(self.count, self.width, self.system) and self.find_covariance()):
            return False
        self.find_weights()
        multiply(
            self.outputs, self.count, self.n, 1, columns(self.changes, self.outputs), self.weights,
            self.n, 0, self.jacobian, self.n,
        )
        return True

    cdef void curve(self, const double* z, double* out) noexcept nogil:
        cdef Py_ssize_t k, n = self.n, count = self.count
        cdef double* shares = self.work
        cdef double* linear_part = self.work + count
        apply(count, n, self.directions, z, shares)
        for k in range(count):
            shares[k] *= shares[k]
        solve_lower(count, self.width, self.system, shares)
        multiply(
            1, count, n, 1, rows(shares, 0), self.system + count, self.width, 0, linear_part, n
        )
        solve_upper(count, self.width, self.system, shares)
        for k in range(count):
            shares[k] *= self.inverse_squares[k]
            shares[k] -= dot(n, self.weights + k * n, linear_part)
        multiply(1, count, self.outputs, 1, rows(shares, 0), self.changes, self.outputs, 0, out, 0)
