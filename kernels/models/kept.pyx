"""The constraints that `keep_feasible` marks: a point that violates one is moved before `fun` sees
it. It is projected on the linear ones, and drawn toward a known feasible point for the others."""

cimport cython
cimport numpy as cnp
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs

from madscore.kernels.arrays cimport as_doubles, data, new_vector
from madscore.kernels.domain cimport Domain, Restriction, is_boxed
from madscore.kernels.memory cimport Pool
from madscore.kernels.polytope cimport FIRM, Polytope
from madscore.kernels.vectors cimport HUGE, copy, dot, zero

cnp.import_array()

cdef double FIRST_RETREAT = 1e-12  # of the way to the anchor
cdef double RETREAT_GROWTH = 10

cdef enum:
    PROJECTIONS = 6  # each removes the rounding that the last left, and aims ten times farther in
    BISECTIONS = 6  # of the last retreat, which leaves the point near the border for its distance


@cython.final
cdef class KeptConstraints(Restriction):
    cdef Pool pool
    cdef Domain domain
    cdef Py_ssize_t n, count
    cdef double* rows  # of the linear ones, over all variables: least <= rows x <= most
    cdef double* least
    cdef double* most
    cdef object accepts  # None, or a function of a full point for the others; it raises nothing
    cdef Polytope polytope
    cdef double* anchor
    cdef double* scale
    cdef double* full
    cdef double* work

    def __cinit__(self, Domain domain, matrix, lower, upper, accepts):
        self.pool, self.domain, self.n, self.accepts = Pool(), domain, domain.n, accepts
        self.count, self.rows = len(matrix), self.copy_of(matrix)
        self.least, self.most = self.copy_of(lower), self.copy_of(upper)
        if self.count:
            self.polytope = Polytope(self.n)
            self.polytope.start(2 * (self.count + self.n))
        self.anchor, self.scale = self.pool.doubles(self.n), self.pool.doubles(self.n)
        self.full, self.work = self.pool.doubles(domain.n_full), self.pool.doubles(3 * self.n)

    cdef double* copy_of(self, object values) except NULL:
        cdef cnp.ndarray array = as_doubles(values, "constraints")
        cdef double* out = self.pool.doubles(cnp.PyArray_SIZE(array))
        copy(cnp.PyArray_SIZE(array), data(array), out)
        return out

    cdef bint take_anchor(self, const double* start) noexcept nogil:
        cdef Py_ssize_t i
        cdef double span
        self.domain.reduce(start, self.anchor)
        for i in range(self.n):
            span = self.domain.upper[i] - self.domain.lower[i]
            self.scale[i] = (span if is_boxed(self.domain, i) else fabs(self.anchor[i])) or 1
        self.project(self.anchor)
        return self.admits(self.anchor)

    cdef inline double row_value(self, Py_ssize_t j) noexcept nogil:
        """At `full`, rounded as the constraint's own function will round it."""
        return dot(self.domain.n_full, self.rows + j * self.domain.n_full, self.full)

    cdef bint meets_linear(self, const double* x) noexcept nogil:
        cdef Py_ssize_t j
        copy(self.n, x, self.full)
        self.domain.expand(self.full)
        for j in range(self.count):
            if not self.least[j] <= self.row_value(j) <= self.most[j]:
                return False
        return True

    cdef bint admits(self, const double* x) noexcept nogil:
        return self.meets_linear(x) and (self.accepts is None or self.ask_python())

    cdef bint ask_python(self) noexcept with gil:
        cdef cnp.ndarray point = new_vector(self.domain.n_full)
        copy(self.domain.n_full, self.full, data(point))
        return self.accepts(point)

    cdef void add_row(self, double limit) noexcept nogil:
        self.polytope.limits[self.polytope.count] = limit
        self.polytope.give[self.polytope.count] = FIRM
        self.polytope.count += 1

    cdef void describe(self, const double* x, double roundings, bint reals_only) noexcept nogil:
        """The polytope of the steps from x, in units of `scale`. `full` must hold x."""
        cdef Py_ssize_t i, j, side, n = self.n
        cdef const double* given
        cdef double* row
        cdef double sign, limit, margin
        self.polytope.count = 0
        for j in range(self.count):
            given, margin = self.rows + j * self.domain.n_full, 0
            for i in range(self.domain.n_full):
                margin += roundings * DBL_EPSILON * fabs(given[i] * self.full[i])
            margin = min(margin, (self.most[j] - self.least[j]) / 2)
            for side in range(2):
                sign, limit = 1 - 2 * side, self.least[j] if side else self.most[j]
                if fabs(limit) < INFINITY:
                    row = self.polytope.rows + self.polytope.count * n
                    for i in range(n):
                        row[i] = sign * given[self.domain.free[i]] * self.scale[i]
                        row[i] *= self.domain.unit_size(i, x[i])
                        if i >= self.domain.n_ordered or reals_only and self.domain.granularity[i]:
                            row[i] = 0
                    self.add_row(sign * (limit - self.row_value(j)) - margin)
        for j in range(2 * n):
            i, sign = j // 2, 1 - 2 * (j % 2)
            limit = sign * ((self.domain.lower if j % 2 else self.domain.upper)[i] - x[i])
            if limit < HUGE * self.scale[i]:
                row = self.polytope.rows + self.polytope.count * n
                zero(n, row)
                row[i] = sign
                self.add_row(limit / self.scale[i])

    cdef void project(self, double* x) noexcept nogil:
        """After the first projection, the reals make up for the rounding to the grid."""
        cdef Py_ssize_t i, attempt, n = self.n
        cdef double roundings = 1
        for attempt in range(PROJECTIONS):
            if self.meets_linear(x):
                return
            self.describe(x, roundings, attempt > 0)
            zero(n, self.work)
            self.polytope.project(self.work, self.work + n)
            for i in range(n):
                x[i] += self.scale[i] * self.work[n + i]
            self.domain.project_on_box(1, x)
            roundings *= 10

    cdef bint try_retreat(self, const double* x, double share) noexcept nogil:
        """Leave in `work` the point this share of the way to the anchor. True if it is admitted."""
        cdef Py_ssize_t i
        if share >= 1:
            copy(self.n, self.anchor, self.work)
        else:
            copy(self.n, x, self.work)
            for i in range(self.domain.n_ordered):  # no level lies between two others
                self.work[i] += share * (self.anchor[i] - x[i])
        self.domain.project_on_box(1, self.work)
        return share >= 1 or self.admits(self.work)

    cdef void repair(self, double* x) noexcept nogil:
        cdef double too_short = 0, enough = FIRST_RETREAT, middle
        cdef double* admitted = self.work + 2 * self.n
        self.project(x)
        if self.admits(x):
            return
        while not self.try_retreat(x, enough):
            too_short, enough = enough, min(RETREAT_GROWTH * enough, 1.0)
        copy(self.n, self.work, admitted)
        for _ in range(BISECTIONS):
            middle = (too_short + enough) / 2
            if self.try_retreat(x, middle):
                enough = middle
                copy(self.n, self.work, admitted)
            else:
                too_short = middle
        copy(self.n, admitted, x)
