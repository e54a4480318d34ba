"""The progressive barrier (Audet and Dennis 2009), behind an extreme one."""

cimport cython
from libc.math cimport INFINITY, NAN, fabs, isnan
from libc.string cimport memmove

from madscore.kernels.run cimport EVALUATED, Record, record_of
from madscore.kernels.score cimport Violation

cdef Incumbent NONE = Incumbent(-1, INFINITY, INFINITY)

# The infeasible incumbent leads if its f is lower by this share of the descent so far. The
# published rule has a fixed gap, which would depend on the units of f.
cdef double TRIGGER = 0.1


@cython.final
cdef class Barrier:
    def __cinit__(self, Run run):
        self.pool, self.run = Pool(), run

    cdef void reset(self) noexcept nogil:
        self.feasible = self.infeasible = self.outside = NONE
        self.size, self.h_max, self.first_f, self.dominated = 0, INFINITY, NAN, False
        self.primary = self.secondary = -1

    cdef int observe(self, Py_ssize_t first, Py_ssize_t last) except -1 nogil:
        cdef Py_ssize_t index
        if self.run.m == 0 and last - first > 1 and self.feasible.index >= 0:
            # Without constraints only the least f counts, and the run may know where it is.
            if self.run.best_score.f >= self.feasible.f:
                return 0
            if first <= self.run.best < last:
                return self.insert(self.run.best)
        for index in range(first, last):
            if self.run.m or record_of(self.run, index).f < self.feasible.f:
                self.insert(index)
        return 0

    cdef int insert(self, Py_ssize_t index) except -1 nogil:
        cdef Record* record = record_of(self.run, index)
        cdef Violation violation = Violation(0, 0)
        if record.state != EVALUATED:
            return 0
        if self.run.m:
            violation = self.run.violation(index)
        if violation.extreme:
            if self.feasible.index < 0 and self.size == 0 and violation.extreme < self.outside.h:
                self.outside = Incumbent(index, record.f, violation.extreme)
                self.dominated = True
            return 0
        if isnan(self.first_f):
            self.first_f, self.dominated = record.f, True
        if violation.progressive:
            self.insert_infeasible(Incumbent(index, record.f, violation.progressive))
        elif record.f < self.feasible.f:
            self.feasible, self.dominated = Incumbent(index, record.f, 0), True
        return 0

    cdef int insert_infeasible(self, Incumbent point) except -1 nogil:
        cdef Py_ssize_t first = 0, last
        if point.h > self.h_max:
            return 0
        while first < self.size and self.front[first].h <= point.h:
            if self.front[first].f <= point.f:
                return 0
            if self.front[first].h == point.h:
                break
            first += 1
        last = first
        while last < self.size and self.front[last].f >= point.f:
            last += 1
        if self.size == self.capacity:
            self.front = <Incumbent*> self.pool.resize(
                self.front, 2 * self.capacity + 16, sizeof(Incumbent)
            )
            self.capacity = 2 * self.capacity + 16
        memmove(self.front + first + 1, self.front + last, (self.size - last) * sizeof(Incumbent))
        self.front[first] = point
        self.size += first + 1 - last
        if self.infeasible.index >= 0:
            self.dominated |= point.h <= self.infeasible.h and point.f <= self.infeasible.f
        return 0

    cdef Py_ssize_t best(self) noexcept nogil:
        if self.feasible.index >= 0:
            return self.feasible.index
        return self.front[0].index if self.size else self.outside.index

    cdef Outcome conclude(self) noexcept nogil:
        cdef Outcome outcome = DOMINATING if self.dominated else UNSUCCESSFUL
        self.dominated = False
        if self.infeasible.index >= 0:
            assert self.size > 0 and self.front[0].h <= self.infeasible.h
            if outcome == UNSUCCESSFUL and self.front[0].h < self.infeasible.h:
                outcome = IMPROVING
                while self.front[self.size - 1].h >= self.infeasible.h:
                    self.size -= 1
                self.h_max = self.front[self.size - 1].h
            else:
                self.h_max = self.infeasible.h
                while self.front[self.size - 1].h > self.h_max:
                    self.size -= 1
        if self.size:
            self.infeasible = self.front[self.size - 1]

        self.primary, self.secondary = self.feasible.index, self.infeasible.index
        if self.primary < 0:
            self.primary = self.secondary if self.size else self.outside.index
            self.secondary = -1
        elif self.infeasible.f < self.feasible.f - TRIGGER * fabs(self.first_f - self.feasible.f):
            self.primary, self.secondary = self.secondary, self.primary
        return outcome
