"""The box in which a global model works."""

cimport cython
from libc.math cimport exp, log

from madscore.kernels.domain cimport is_boxed, spacing

cdef double MANY_DECADES = 1e3  # upper per lower, from which the logarithm is taken
cdef double OPEN_RANGE = 10  # wide frames, as many as a box has


@cython.final
cdef class UnitBox:
    def __cinit__(self, Mesh mesh):
        self.pool, self.mesh, self.domain = Pool(), mesh, mesh.domain
        self.ranges = <Range*> self.pool.take_bulk(mesh.n, sizeof(Range))

    cdef void start(self, const double* center) noexcept nogil:
        cdef Py_ssize_t i
        cdef double lower, upper, reach
        for i in range(self.domain.n_ordered):
            lower, upper = self.domain.lower[i], self.domain.upper[i]
            if self.spans_decades(i):
                self.ranges[i] = Range(log(lower), log(upper) - log(lower), True)
                continue
            if not self.mesh.spans_box[i]:
                reach = OPEN_RANGE * self.mesh.wide_frame[i]
                lower, upper = max(lower, center[i] - reach), min(upper, center[i] + reach)
            # The end values of a grid get a full share.
            lower -= spacing(self.domain, i, lower) / 2
            upper += spacing(self.domain, i, upper) / 2
            self.ranges[i] = Range(lower, upper - lower or 1, False)

    cdef bint spans_decades(self, Py_ssize_t i) noexcept nogil:
        cdef bint is_log = self.domain.encodings[i] != NULL and self.domain.encodings[i].is_log
        cdef bint is_wide = 0 < MANY_DECADES * self.domain.lower[i] <= self.domain.upper[i]
        return is_boxed(self.domain, i) and is_wide and not is_log

    cdef double to_unit(self, Py_ssize_t i, double x) noexcept nogil:
        if i >= self.domain.n_ordered:
            return x
        x = log(x) if self.ranges[i].is_log else x
        return (x - self.ranges[i].start) / self.ranges[i].size

    cdef double from_unit(self, Py_ssize_t i, double z) noexcept nogil:
        cdef double x = self.ranges[i].start + z * self.ranges[i].size
        return exp(x) if self.ranges[i].is_log else x

    cdef void locate(
        self, Py_ssize_t count, const double* points, double* z, Py_ssize_t width
    ) noexcept nogil:
        cdef Py_ssize_t i, k
        for i in range(self.domain.n):
            for k in range(count):
                z[i * width + k] = self.to_unit(i, points[k * self.domain.n + i])
