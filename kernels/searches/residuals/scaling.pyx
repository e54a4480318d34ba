"""The sizes of the variables in a fit."""

cimport cython
from libc.math cimport fabs, sqrt

from madscore.kernels.domain cimport Domain, spacing, unwrap
from madscore.kernels.vectors cimport copy, zero

FRAMES_PER_SIZE = 10
cdef double LOG_SIZE = 0.5  # decades
cdef double AS_ZERO = 1e-6  # a start below this share of 1, and of its range, stands for 0
cdef double NEGLIGIBLE = 1e-4  # a change of the residuals over a size, per their norm
cdef double LEAST_GAPS = 2  # of its grid, in a size


cdef inline bint is_logarithmic(Domain domain, Py_ssize_t i) noexcept nogil:
    return domain.encodings[i] != NULL and domain.encodings[i].is_log


@cython.final
cdef class Scaling:
    def __cinit__(self, IterationState state, ResidualModels models):
        self.pool, self.state, self.models, self.n = Pool(), state, models, models.n
        self.scales = <Scale*> self.pool.take(self.n, sizeof(Scale))
        self.earlier_center, self.work = self.pool.doubles(self.n), self.pool.doubles(2 * self.n)

    cdef int start(self, Py_ssize_t n_residuals) except -1 nogil:
        self.n_residuals = n_residuals
        return self.pool.reserve(&self.earlier_jacobian, n_residuals * self.n)

    cdef void begin_at(self, const double* center) noexcept nogil:
        """The bounds of a fit are often far wider than its parameters."""
        cdef Py_ssize_t i
        cdef double size, own
        for i in range(self.n):
            size, own = FRAMES_PER_SIZE * self.state.mesh.first_frame[i], fabs(center[i])
            if self.state.mesh.spans_box[i] and not self.state.mesh.is_given[i]:
                size = min(size, own if own > AS_ZERO * min(size, 1.0) else 1)
            self.scales[i] = Scale(size, 1)
        self.has_earlier = False
        self.set_sizes(center)

    cdef void set_sizes(self, const double* center) noexcept nogil:
        cdef Py_ssize_t i
        cdef double size
        for i in range(self.n):
            size = self.scales[i].first
            if not self.state.mesh.is_given[i]:
                size = max(fabs(center[i]), size)
                size = LOG_SIZE if is_logarithmic(self.state.domain, i) else size
            size = min(size, self.state.domain.upper[i] - self.state.domain.lower[i])
            size = max(size, LEAST_GAPS * spacing(self.state.domain, i, center[i]))
            self.models.set_size(i, size * self.scales[i].stretch)

    cdef bint enlarge_tiny(self, const double* gram, double f) noexcept nogil:
        """To the size over which it would matter."""
        cdef Py_ssize_t i
        cdef double effect
        cdef bint has_enlarged = False
        for i in range(0 if self.has_earlier else self.n):
            effect = sqrt(gram[i * self.n + i] / f)
            if self.models.sizes[i] < AS_ZERO and 0 < effect < NEGLIGIBLE:
                if not self.state.mesh.is_given[i]:
                    self.scales[i].first = min(self.models.sizes[i] / effect, 1.0)
                    has_enlarged = True
        return has_enlarged

    cdef bint has_moved_beyond_errors(self, const double* center) noexcept nogil:
        """Whether a change of the slopes since the earlier point would be real."""
        cdef Py_ssize_t i, n = self.n
        cdef double variance = 0
        for i in range(n):
            self.work[i] = center[i] - self.earlier_center[i]
            if not self.state.domain.granularity[i]:
                variance = max(variance, self.models.covariance[i * n + i])
        unwrap(self.state.domain, self.work)
        return variance < self.models.square_of(self.work)

    cdef double compare_jacobians(self, double* changes) noexcept nogil:
        """The relative change of each column, and the greatest. This one becomes the earlier."""
        cdef Py_ssize_t i, j, n = self.n
        cdef double* squares = changes + n
        cdef double new, old, greatest = 0
        zero(2 * n, changes)
        for j in range(self.n_residuals):
            for i in range(n):
                new = self.models.jacobian[j * n + i] * self.models.inverse_sizes[i]
                old, self.earlier_jacobian[j * n + i] = self.earlier_jacobian[j * n + i], new
                changes[i] += (new - old) ** 2
                squares[i] += new**2 + old**2
        for i in range(n):
            changes[i] = sqrt(changes[i] / squares[i]) if squares[i] > 0 else 0
            greatest = max(greatest, changes[i])
        return greatest

    cdef void learn(self, const double* center) noexcept nogil:
        cdef Py_ssize_t i
        cdef bint had_earlier = self.has_earlier
        if had_earlier and not self.has_moved_beyond_errors(center):
            return
        cdef double greatest = self.compare_jacobians(self.work)
        copy(self.n, center, self.earlier_center)
        self.has_earlier = True
        if not (had_earlier and greatest > 0):
            return
        for i in range(self.n):
            self.scales[i].stretch = min(greatest / self.work[i], self.state.tuned.most_stretch)
