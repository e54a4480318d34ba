"""A separable model is minimized through its dual, which has a variable per constraint only.

Concave terms are replaced by their tangents, as in the convex approximations of Fleury (1989).
"""

cimport cython
from libc.math cimport INFINITY, fabs

from madscore.kernels.machine cimport unaliased, vectorized
from madscore.kernels.vectors cimport add_scaled, clip, copy, dot, zero

cdef double MAX_MULTIPLIER = 1e7  # which a constraint reaches if it cannot be met


cdef vectorized add_terms(
    Py_ssize_t n, double weight, const double* tangents, const double* bends, unaliased slope,
    unaliased curvature,
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        slope[i] += weight * tangents[i]
        curvature[i] += 2 * weight * max(bends[i], 0.0)


cdef vectorized descend(
    Py_ssize_t n, const double* curvature, const double* lower, const double* upper, unaliased step
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        step[i] = clip(-step[i] / curvature[i], lower[i], upper[i])


cdef vectorized secants(
    Py_ssize_t n, const double* tangents, const double* bends, const double* step, unaliased out
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        out[i] = tangents[i] + max(bends[i], 0.0) * step[i]


@cython.final
cdef class Separable:
    def __cinit__(self, Py_ssize_t capacity):
        self.pool, self.capacity = Pool(), capacity
        self.lower, self.upper = self.pool.doubles(capacity), self.pool.doubles(capacity)
        self.step, self.curvature = self.pool.doubles(capacity), self.pool.doubles(3 * capacity)

    cdef int start(self, Py_ssize_t outputs) except -1 nogil:
        cdef Py_ssize_t size = outputs * self.capacity
        self.outputs = outputs
        self.pool.reserve(&self.slopes, 3 * size)
        self.bends, self.tangents = self.slopes + size, self.slopes + 2 * size
        self.pool.reserve(&self.values, 7 * outputs)
        self.excess, self.offsets = self.values + outputs, self.values + 2 * outputs
        self.weights, self.multipliers = self.values + 3 * outputs, self.values + 4 * outputs
        self.trial, self.direction = self.values + 5 * outputs, self.values + 6 * outputs
        return self.pool.reserve(&self.hessian, outputs * outputs)

    cdef double change(self, Py_ssize_t output) noexcept nogil:
        cdef Py_ssize_t i, row = output * self.capacity
        cdef double total = 0
        for i in range(self.n):
            total += (self.slopes[row + i] + self.bends[row + i] * self.step[i]) * self.step[i]
        return total

    cdef void convexify(self) noexcept nogil:
        cdef Py_ssize_t i, j, row
        cdef double concave
        for j in range(self.outputs):
            row, self.offsets[j] = j * self.capacity, self.values[j]
            for i in range(self.n):
                concave = min(self.bends[row + i], 0.0) * self.step[i]
                self.tangents[row + i] = self.slopes[row + i] + 2 * concave
                self.offsets[j] -= concave * self.step[i]

    cdef void respond(self, const double* multipliers) noexcept nogil:
        """The step that minimizes the Lagrangian, and the constraints there."""
        cdef Py_ssize_t j, row, n = self.n
        cdef double* work = self.curvature + 2 * self.capacity
        zero(n, self.step)
        copy(n, self.curvature + self.capacity, self.curvature)
        for j in range(self.outputs):
            row = j * self.capacity
            if multipliers[j]:
                add_terms(
                    n, multipliers[j] * self.weights[j], self.tangents + row, self.bends + row,
                    self.step, self.curvature,
                )
        descend(n, self.curvature, self.lower, self.upper, self.step)
        for j in range(1, self.outputs):
            row = j * self.capacity
            secants(n, self.tangents + row, self.bends + row, self.step, work)
            self.excess[j] = (self.offsets[j] + dot(n, work, self.step)) * self.weights[j]

    cdef bint aim(self) noexcept nogil:
        """Newton's direction for the multipliers, within their bounds. False at the optimum."""
        cdef Py_ssize_t i, j, k, sweeps, size = self.outputs
        cdef double worst = 0, pull
        for j in range(1, size):
            if self.multipliers[j] < MAX_MULTIPLIER or self.excess[j] < 0:
                worst = max(worst, fabs(self.excess[j]) if self.multipliers[j] else self.excess[j])
        if worst < 1e-10:
            return False
        zero(size * size, self.hessian)
        for i in range(self.n):
            if self.lower[i] < self.step[i] < self.upper[i]:
                for j in range(1, size):
                    k = j * self.capacity + i
                    self.trial[j] = self.tangents[k] + 2 * max(self.bends[k], 0.0) * self.step[i]
                    self.trial[j] *= self.weights[j]
                for j in range(1, size):
                    add_scaled(
                        size - 1, self.trial[j] / self.curvature[i], self.trial + 1,
                        self.hessian + j * size + 1,
                    )
        zero(size, self.direction)
        sweeps = 1 if size == 2 else 20 + min(self.n, 300)  # of projected Gauss-Seidel
        for _ in range(sweeps):
            for j in range(1, size):
                pull = self.excess[j] - dot(size, self.hessian + j * size, self.direction)
                self.direction[j] = clip(
                    self.direction[j]
                    + pull / (self.hessian[j * size + j] or 1 / (1 + self.multipliers[j])),
                    -self.multipliers[j], MAX_MULTIPLIER - self.multipliers[j],
                )
        return True

    cdef void advance(self) noexcept nogil:
        """Go along `direction` until the dual has lost most of its slope."""
        cdef Py_ssize_t j, size = self.outputs
        cdef double t = 1, low = 0, high = INFINITY, most = INFINITY, slope, bound
        cdef double first_slope = dot(size, self.excess, self.direction)
        for j in range(1, size):
            if self.direction[j]:
                bound = MAX_MULTIPLIER if self.direction[j] > 0 else 0
                most = min(most, (bound - self.multipliers[j]) / self.direction[j])
        for _ in range(30):
            for j in range(size):
                self.trial[j] = max(self.multipliers[j] + t * self.direction[j], 0.0)
            self.respond(self.trial)
            slope = dot(size, self.excess, self.direction)
            if fabs(slope) <= 0.5 * first_slope or slope > 0 and t >= most:
                break
            low, high = (t, high) if slope > 0 else (low, t)
            t = min(4 * t, most) if high == INFINITY else (low + high) / 2 if low else t / 4
        copy(size, self.trial, self.multipliers)

    cdef void solve(self, int passes) noexcept nogil:
        cdef Py_ssize_t i, j, k
        cdef double width, variation
        cdef double* proximal = self.curvature + self.capacity
        assert 0 < self.n <= self.capacity
        for j in range(self.outputs):
            variation = 0
            for i in range(self.n):
                k, width = j * self.capacity + i, self.upper[i] - self.lower[i]
                variation += (fabs(self.slopes[k]) + fabs(self.bends[k]) * width) * width
            self.weights[j], self.multipliers[j] = 1 / (variation or 1e100), j == 0
            self.values[j] += 1e-9 * variation  # the solution must end up inside
        for i in range(self.n):  # a trace of curvature makes the step unique, and the dual smooth
            width = self.upper[i] - self.lower[i]
            proximal[i] = 1e-6 / (self.n * width * width or 1)
        zero(self.n, self.step)
        for _ in range(passes):
            self.convexify()
            self.respond(self.multipliers)
            for _ in range(30):
                if not self.aim():
                    break
                self.advance()
