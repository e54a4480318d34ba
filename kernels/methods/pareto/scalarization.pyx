"""A smooth maximum of the objectives' rises over the start's, each in its range. It leads toward
the ideal point, and unlike a weighted sum it reaches the concave parts of a front too."""

cimport cython
from libc.math cimport INFINITY, exp, fabs, log

from madscore.kernels.iteration cimport IterationState
from madscore.kernels.run cimport constraints_of, objective_of
from madscore.kernels.vectors cimport clip, copy

cdef double TIE_BREAK = 1e-3  # the weight of the other objectives, at an end of the front
cdef double LEAST_GAP = 1e-3  # in ranges
cdef double LEAST_BATCHES = 10  # in the budget of a descent


@cython.final
cdef class Scalarization(Subrun):
    def __cinit__(self, outer, solver, IterationState state, Front front):
        self.front, self.tuned = front, state.tuned
        self.anchor, self.weights = self.pool.doubles(front.k), self.pool.doubles(front.k)

    cdef void start(self) noexcept nogil:
        Subrun.start(self)
        self.is_thorough, self.gap = False, 0

    cdef int open_at(
        self, Py_ssize_t start, Py_ssize_t objective, double budget, bint is_global,
        const double* aim,
    ) except -1 nogil:
        cdef Py_ssize_t i
        for i in range(self.front.k):
            self.anchor[i] = objective_of(self.outer, start, i)
            self.weights[i] = self.front.inverse_range[i] or 1 / (fabs(self.anchor[i]) or 1)
        self.softness, self.gap = self.tuned.front_softness, 0
        if aim != NULL:
            self.aim_at_gap(aim)
        self.objective, self.is_global = objective, is_global
        self.last_f, self.last_look, self.has_slowed = INFINITY, 0, False
        cdef bint is_first = not (self.has_begun or is_global)
        self.open(<Py_ssize_t> max(budget, LEAST_BATCHES * self.solver.batch_size), is_global)
        self.share(start)
        if is_first and self.outer.nknown:  # its models are to profit from the user's points
            for i in range(self.outer.cache.count):
                self.share(i)
        return 0

    cdef void aim_at_gap(self, const double* aim) noexcept nogil:
        """The maximum is made as sharp as the gap is narrow, or the descent would slide past."""
        self.gap = self.front.distance(self.anchor, aim)
        self.softness *= clip(self.gap, LEAST_GAP, 1)
        copy(self.front.k, aim, self.anchor)

    cdef bint is_in_gap(self, const double* values) noexcept nogil:
        return self.front.distance(values, self.anchor) < self.gap

    cdef Py_ssize_t view(self, Py_ssize_t index) except -1 nogil:
        cdef Py_ssize_t i, k = self.front.k, m = self.outer.m - (k - 1)
        cdef double most = -INFINITY, total = 0, softness = self.softness
        cdef double* rises = self.front.work
        for i in range(k):
            rises[i] = (objective_of(self.outer, index, i) - self.anchor[i]) * self.weights[i]
            rises[i] = clip(rises[i], -1e300, 1e300)
            most, total = max(most, rises[i]), total + rises[i]
        if self.objective >= 0:
            self.outputs[0] = rises[self.objective] + TIE_BREAK * total
        else:
            total = 0
            for i in range(k):
                total += exp((rises[i] - most) / softness)
            self.outputs[0] = most + softness * log(total / k)
        self.outputs[0] += 1  # tests of a relative change must not take the start for a zero
        copy(m, constraints_of(self.outer, index) + k - 1, self.outputs + 1)
        return 1 + m

    cdef bint is_extreme(self, Py_ssize_t j) noexcept nogil:
        return self.outer.extreme[self.front.k - 1 + j]

    cdef bint is_look_due(self) noexcept nogil:
        cdef double period = max(self.outer.domain.n + 1, self.solver.batch_size)
        if self.is_over() or self.is_global or self.is_thorough:
            return False
        return self.inner.nfev >= self.last_look + period * self.tuned.descent_patience

    cdef void look(self) noexcept nogil:
        cdef double f = INFINITY if self.inner.best_score.h else self.inner.best_score.f
        self.has_slowed = self.last_f - f < self.tuned.descent_gain
        self.last_f, self.last_look = f, self.inner.nfev
