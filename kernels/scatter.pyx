"""Random new points: to restart, to recover from a failed start, or to fill a batch."""

cimport cython
from libc.math cimport INFINITY, fabs, floor, fmod, pow

from madscore.kernels.domain cimport Domain, is_boxed
from madscore.kernels.mesh cimport round_to_mesh
from madscore.kernels.rng cimport fill_normal, uniform
from madscore.kernels.run cimport FILL_ORIGIN, RESTART_ORIGIN
from madscore.kernels.vectors cimport largest, rint

cdef enum:
    PATIENCE = 64  # draws in a row that are all in the cache


cdef inline double values_on_grid(Domain domain, Py_ssize_t i) noexcept nogil:
    if domain.lower[i] == domain.upper[i]:
        return 1
    if domain.granularity[i] == 0:
        return INFINITY
    return rint((domain.upper[i] - domain.lower[i]) / domain.granularity[i]) + 1


@cython.final
cdef class Scatter:
    def __cinit__(self, Descent descent):
        self.pool, self.descent = Pool(), descent
        self.x, self.fine_mesh = self.pool.doubles(descent.n), self.pool.doubles(descent.n)
        self.grid_size = 1
        for i in range(descent.n):
            self.grid_size *= values_on_grid(descent.domain, i)

    cdef bint claim(self) except -1 nogil:
        cdef Py_ssize_t count = self.descent.run.cache.count
        self.descent.domain.project(1, self.x)
        return self.descent.run.claim_point(self.x) == count

    cdef void draw_far(self, double reach) noexcept nogil:
        """Half the draws cover the box; the others lie around the center, at any scale."""
        cdef bint anywhere = uniform(&self.descent.rng) < 0.5
        cdef double radius = pow(10, (2 + min(reach, 10.0)) * uniform(&self.descent.rng) - 0.5)
        cdef double lower, upper, margin
        cdef Py_ssize_t i
        fill_normal(&self.descent.rng, self.descent.n, self.x)
        for i in range(self.descent.n):
            self.x[i] *= radius * self.descent.mesh.first_frame[i]
            self.x[i] += self.descent.center[i]
            margin = self.descent.domain.granularity[i] / 2
            lower = self.descent.domain.lower[i] - margin
            upper = self.descent.domain.upper[i] + margin
            if is_boxed(self.descent.domain, i) and (anywhere or not lower <= self.x[i] <= upper):
                self.x[i] = lower + (upper - lower) * uniform(&self.descent.rng)

    cdef void draw_next_on_grid(self) noexcept nogil:
        cdef double digits = self.cursor, base
        cdef Py_ssize_t i
        self.cursor += 1
        for i in range(self.descent.n):
            base = values_on_grid(self.descent.domain, i)
            self.x[i] = fmod(digits, base) * self.descent.domain.granularity[i]
            self.x[i] += self.descent.domain.lower[i]
            digits = floor(digits / base)

    cdef Py_ssize_t far(self, Py_ssize_t count, double reach) except -1 nogil:
        cdef Py_ssize_t claimed = 0, misses = 0
        self.descent.run.origin = RESTART_ORIGIN
        while claimed < count and self.descent.run.cache.count < self.grid_size:
            if misses < PATIENCE:
                self.draw_far(reach + misses / 8.0)
            elif self.cursor < self.grid_size < INFINITY:
                self.draw_next_on_grid()
            else:
                break
            if self.claim():
                claimed, misses = claimed + 1, 0
            else:
                misses += 1
        return claimed

    cdef Py_ssize_t near(self, Py_ssize_t count) except -1 nogil:
        cdef Py_ssize_t i, n = self.descent.n, claimed = 0, misses = 0
        cdef const double* center = self.descent.center
        cdef double radius
        self.descent.run.origin = FILL_ORIGIN
        for i in range(n):  # a coarse mesh may have fewer points in its frame than are wanted
            self.fine_mesh[i] = self.descent.domain.granularity[i] or (
                self.descent.mesh.mesh_size[i] / 100
            )
        while claimed < count and misses < PATIENCE:
            fill_normal(&self.descent.rng, n, self.x)
            radius = pow(10, 1.3 * uniform(&self.descent.rng) - 1 + misses / 32.0)
            radius /= fabs(self.x[largest(n, self.x)])
            for i in range(n):
                self.x[i] = center[i] + radius * self.x[i] * self.descent.mesh.frame_size[i]
            round_to_mesh(1, n, self.x, center, self.fine_mesh, self.x)
            if self.claim():
                claimed, misses = claimed + 1, 0
            else:
                misses += 1
        return claimed
