"""Regression with a rational quadratic kernel, whose length for each variable is learnt
(Rasmussen and Williams 2006). Unlike an exponential, this kernel vectorizes."""

cimport cython
from libc.math cimport copysign, exp, fabs, log, sqrt

from madscore.kernels.linalg cimport columns, factor, multiply, multiply_upper, rows
from madscore.kernels.machine cimport unaliased, vectorized
from madscore.kernels.vectors cimport clip, dot, zero

# The priors. Two random points have a correlation of about 0.15, and two levels one of 0.6.
cdef double ORDERED_WEIGHT = 10, CHOICE_WEIGHT = 2  # over the number of variables
cdef double NUGGET = 1e-3
cdef double PRIOR_VARIANCE = 10  # of their logarithms
cdef double LEAST_NUGGET = 1e-8  # which keeps the factor sound
cdef double STEP_GROWTH = 1.2, STEP_SHRINK = 0.5  # of Rprop (Riedmiller and Braun 1993)
cdef double LEAST_STEP = 0.05, MOST_STEP = 0.7

cdef enum:
    BAND = 24  # rows of a triangular matrix that are multiplied at once


cdef inline double separation(double a, double b, bint is_choice) noexcept nogil:
    """Squared. Any two levels are as far apart as the ends of a range."""
    return min((a - b) * (a - b), 1.0 if is_choice else 1e100)


cdef vectorized correlations_of(
    Py_ssize_t n, Py_ssize_t n_ordered, const double* weights, const double* point,
    Py_ssize_t stride, Py_ssize_t count, const double* z, Py_ssize_t width, unaliased out,
) noexcept nogil:
    cdef Py_ssize_t i, k
    cdef double weight, here
    for k in range(count):
        out[k] = 1
    for i in range(n):
        weight, here = weights[i], point[i * stride]
        for k in range(count):
            out[k] += weight * separation(z[i * width + k], here, i >= n_ordered)
    for k in range(count):
        out[k] = 1 / (out[k] * out[k])


cdef vectorized add_trend(
    Py_ssize_t count, double radius, const double* radii, const double* given, double* out
) noexcept nogil:
    """A constant and a bowl, each with a prior variance of about 1."""
    cdef Py_ssize_t k
    for k in range(count):
        out[k] = given[k] + 1 + radius * radii[k]


cdef vectorized add_separations(
    Py_ssize_t count, const double* factors, const double* z, double here, bint is_choice,
    unaliased out,
) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(count):
        out[k] += factors[k] * separation(z[k], here, is_choice)


cdef vectorized subtract_squares(
    Py_ssize_t size, Py_ssize_t count, const double* matrix, Py_ssize_t width, unaliased out
) noexcept nogil:
    cdef Py_ssize_t a, k
    for a in range(size):
        for k in range(count):
            out[k] -= matrix[a * width + k] * matrix[a * width + k]


cdef vectorized times_power(Py_ssize_t count, const double* bases, unaliased out) noexcept nogil:
    """The power is 3/2."""
    cdef Py_ssize_t k
    for k in range(count):
        out[k] *= bases[k] * sqrt(bases[k])


cdef void climb(Parameter* parameter, double slope) noexcept nogil:
    cdef double change = STEP_GROWTH if slope * parameter.step > 0 else STEP_SHRINK
    parameter.step = copysign(clip(fabs(parameter.step) * change, LEAST_STEP, MOST_STEP), slope)
    parameter.value += parameter.step


@cython.final
cdef class GaussianProcess:
    def __cinit__(self, Py_ssize_t n, Py_ssize_t n_ordered, Py_ssize_t capacity, Py_ssize_t width):
        self.pool, self.n, self.n_ordered = Pool(), n, n_ordered
        self.capacity, self.width = capacity, width

    cdef int start(self, Py_ssize_t outputs) except -1 nogil:
        cdef Py_ssize_t i, n = self.n, most = self.capacity
        cdef double usual
        self.outputs, self.count, self.size = outputs, 0, 0
        self.pool.reserve(&self.z, n * most)
        self.pool.reserve(&self.targets, outputs * most)
        self.pool.reserve(&self.whitened, outputs * most)
        self.pool.reserve(&self.amplitudes, outputs)
        self.pool.reserve(&self.weights, n + 1)
        self.pool.reserve(&self.radii, most + self.width)
        self.pool.reserve(&self.means, outputs * self.width)
        self.pool.reserve(&self.deviations, self.width)
        self.pool.reserve(&self.correlations, most * most)
        self.pool.reserve(&self.system, 2 * most * most)
        self.pool.reserve(&self.work, (most + outputs + n) * most)
        self.pool.reserve(&self.cross, 2 * most * self.width)
        self.projected = self.cross + most * self.width
        self.parameters = <Parameter*> self.pool.resize(self.parameters, n + 1, sizeof(Parameter))
        for i in range(n + 1):
            usual = ORDERED_WEIGHT if i < self.n_ordered else CHOICE_WEIGHT
            self.weights[i] = usual / n if i < n else NUGGET
            self.parameters[i] = Parameter(log(self.weights[i]), log(self.weights[i]), MOST_STEP)
        return 0

    cdef inline double* root(self) noexcept nogil:
        return self.system + self.count

    cdef void correlate_with(
        self, Py_ssize_t k, Py_ssize_t count, const double* z, Py_ssize_t width, double* out
    ) noexcept nogil:
        correlations_of(
            self.n, self.n_ordered, self.weights, self.z + k, self.capacity, count, z, width, out
        )

    cdef void correlate(self, Py_ssize_t k) noexcept nogil:
        cdef Py_ssize_t a
        cdef double* row = self.correlations + k * self.capacity
        self.correlate_with(k, self.count, self.z, self.capacity, row)
        for a in range(k):
            self.correlations[a * self.capacity + k] = row[a]

    cdef void measure_radii(
        self, Py_ssize_t count, const double* z, Py_ssize_t width, double* out
    ) noexcept nogil:
        """A function tends to rise from the middle of its box, or else the corners lure."""
        cdef Py_ssize_t i, k
        cdef double size = 12 / sqrt(self.n_ordered or 1)
        zero(count, out)
        for i in range(self.n_ordered):
            for k in range(count):
                out[k] += size * (min((z[i * width + k] - 0.5) ** 2, 0.25) - 1 / 12.0)

    cdef bint fit(self, Py_ssize_t believed) noexcept nogil:
        cdef Py_ssize_t a, j, count = self.count, most = self.capacity
        cdef double* row
        cdef double* correlations
        for j in range(self.n + 1):
            self.weights[j] = exp(self.parameters[j].value)
        self.stride = count + min(count + believed, most)
        self.measure_radii(count, self.z, most, self.radii)
        for a in range(count):
            row, correlations = self.system + a * self.stride, self.correlations + a * most
            self.correlate_with(a, count - a, self.z + a, most, correlations + a)
            zero(self.stride, row)
            add_trend(count - a, self.radii[a], self.radii + a, correlations + a, row + a)
            row[a] += self.weights[self.n] + LEAST_NUGGET
            row[count + a] = 1
        self.size = count
        if not factor(count, self.stride, self.system):
            return False
        for j in range(self.outputs):
            row = self.whitened + j * most
            for a in range(count):
                row[a] = dot(a + 1, self.root() + a * self.stride, self.targets + j * most)
            self.amplitudes[j] = sqrt(dot(count, row, row) / count) or 1
        return True

    cdef void find_sensitivities(self, double* out) noexcept nogil:
        """Twice the slope of the log likelihood by each covariance, on and above the diagonal."""
        cdef Py_ssize_t j, count = self.count, most = self.capacity
        cdef double* solved = out + most * most
        for j in range(self.outputs):
            multiply(
                1, count, count, 1 / self.amplitudes[j], rows(self.whitened + j * most, most),
                self.root(), self.stride, 0, solved + j * most, most,
            )
        multiply_upper(
            count, count, count, -1, columns(self.root(), self.stride), self.root(), self.stride,
            0, out, most,
        )
        multiply_upper(
            count, self.outputs, count, 1.0 / self.outputs, columns(solved, most), solved, most, 1,
            out, most,
        )

    cdef void learn(self) noexcept nogil:
        """Each parameter has a normal prior around its usual value."""
        cdef Py_ssize_t a, i, n = self.n, count = self.count, most = self.capacity
        cdef double* sums = self.work + (most + self.outputs) * most
        cdef double* row
        cdef double slope, trace = 0
        self.find_sensitivities(self.work)
        zero(n * most, sums)
        for a in range(count):
            row = self.work + a * most
            trace += row[a]
            times_power(count - a, self.correlations + a * most + a, row + a)
            for i in range(n):
                add_separations(
                    count - a, row + a, self.z + i * most + a, self.z[i * most + a],
                    i >= self.n_ordered, sums + i * most + a,
                )
        for i in range(n + 1):
            slope = trace / 2
            if i < n:
                slope = 0
                for a in range(count):
                    slope -= 2 * sums[i * most + a]
            slope *= self.weights[i]
            slope -= (self.parameters[i].value - self.parameters[i].usual) / PRIOR_VARIANCE
            climb(self.parameters + i, slope)

    cdef void predict(self, Py_ssize_t count, const double* z) noexcept nogil:
        cdef Py_ssize_t a, k, end, top = 0, width = self.width, most = self.capacity
        cdef double* radii = self.radii + most
        cdef double* row
        self.measure_radii(count, z, width, radii)
        for a in range(self.size):
            row = self.cross + a * width
            self.correlate_with(a, count, z, width, row)
            add_trend(count, self.radii[a], radii, row, row)
        while top < self.size:
            end = min(top + BAND, self.size)
            multiply(
                end - top, end, count, 1, rows(self.root() + top * self.stride, self.stride),
                self.cross, width, 0, self.projected + top * width, width,
            )
            top = end
        multiply(
            self.outputs, self.count, count, 1, rows(self.whitened, most), self.projected, width, 0,
            self.means, width,
        )
        for k in range(count):
            self.deviations[k] = 2 + radii[k] * radii[k]
        subtract_squares(self.size, count, self.projected, width, self.deviations)
        for k in range(count):
            self.deviations[k] = sqrt(max(self.deviations[k], LEAST_NUGGET))

    cdef void believe(self, const double* z) noexcept nogil:
        """The means stay as they are, and R gains a row (Ginsbourger et al. 2010)."""
        cdef Py_ssize_t i, size = self.size, most = self.capacity
        cdef double* row = self.root() + size * self.stride
        if self.count + size == self.stride:
            return
        self.predict(1, z)
        cdef double pivot = sqrt(self.deviations[0] ** 2 + self.weights[self.n])
        zero(self.stride - self.count, row)
        multiply(
            1, size, size, -1 / pivot, columns(self.projected, self.width), self.root(),
            self.stride, 0, row, most,
        )
        row[size], self.radii[size] = 1 / pivot, self.radii[most]
        for i in range(self.n):
            self.z[i * most + size] = z[i * self.width]
        self.size += 1
