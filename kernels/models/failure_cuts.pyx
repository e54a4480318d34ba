"""Hidden constraints, taken to be convex: a failed point is cut off from the good ones."""

cimport cython

from madscore.kernels.linalg cimport apply
from madscore.kernels.vectors cimport add_scaled, clip, dot, scale_by, squared_distance, zero

cdef int MAX_STEPS = 40
cdef double WIDE_ENOUGH = 0.8  # of the widest margin, since the last digits come slowly


@cython.final
cdef class FailureCuts:
    def __cinit__(self, Py_ssize_t n, Py_ssize_t max_count, Py_ssize_t max_good, double position):
        self.pool, self.n, self.max_count, self.position = Pool(), n, max_count, position
        self.normals, self.limits = self.pool.doubles(max_count * n), self.pool.doubles(max_count)
        self.nearest, self.overlaps = self.pool.doubles(n), self.pool.doubles(max_good)

    cdef void add(self, const double* failed, Py_ssize_t size, const double* good) noexcept nogil:
        """The hull's nearest point, by the algorithm of Gilbert (1966), gives the widest margin."""
        cdef Py_ssize_t i, k, farthest, n = self.n
        cdef double* normal = self.normals + self.count * n
        cdef double support = 0, gap = 0, share
        assert self.count < self.max_count
        zero(n, self.nearest)
        for _ in range(MAX_STEPS):
            for i in range(n):
                normal[i] = failed[i] - self.nearest[i]
            apply(size, n, good, normal, self.overlaps)
            farthest, support = -1, 0
            for k in range(size):
                if self.overlaps[k] > support:
                    farthest, support = k, self.overlaps[k]
            gap = dot(n, normal, failed) - support
            if gap >= WIDE_ENOUGH * dot(n, normal, normal):
                break
            share = support - dot(n, normal, self.nearest)
            if farthest < 0:
                share /= dot(n, self.nearest, self.nearest)
                scale_by(n, 1 - clip(share, 0, 1), self.nearest)
            else:
                share = clip(share / squared_distance(n, good + farthest * n, self.nearest), 0, 1)
                scale_by(n, 1 - share, self.nearest)
                add_scaled(n, share, good + farthest * n, self.nearest)
        if gap > 0:
            self.limits[self.count] = support + self.position * gap
            self.count += 1

    cdef double room(self, const double* z) noexcept nogil:
        cdef Py_ssize_t k
        cdef double share = 1, overlap
        for k in range(self.count):
            overlap = dot(self.n, self.normals + k * self.n, z)
            if share * overlap > self.limits[k]:
                share = self.limits[k] / overlap
        return share
