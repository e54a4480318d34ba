"""Repeated evaluations."""

cimport cython
from libc.float cimport DBL_MIN
from libc.math cimport INFINITY, fabs, sqrt

from madscore.kernels.run cimport EVALUATED, PENDING, excess_of, record_of
from madscore.kernels.vectors cimport sort_ranked

cdef double QUARTILES_APART = 1.349  # deviations, in a normal distribution
cdef double ROUNDING = 1e-13  # of a value, as when threads add in another order
cdef double SAFETY = 0.7  # deviations by which a constraint is to be met


cdef (double, double) robust_moments(Py_ssize_t count, Ranked* values) noexcept nogil:
    cdef Py_ssize_t k, cut = (count + 1) // 4
    cdef double center = 0
    sort_ranked(count, values)
    for k in range(cut, count - cut):
        center += values[k].key / (count - 2 * cut)
    cut = count // 4
    return center, (values[count - 1 - cut].key - values[cut].key) / QUARTILES_APART


@cython.final
cdef class Sampler:
    def __cinit__(self, Run run):
        self.pool, self.run = Pool(), run
        self.ranks = <Ranked*> self.pool.take(MAX_REPEATS + 1, sizeof(Ranked))

    cdef Py_ssize_t repeat(self, Sample* sample, Py_ssize_t count) except -1 nogil:
        count = max(min(count, MAX_REPEATS - sample.count), 0)
        for _ in range(count):
            sample.repeats[sample.count] = self.run.claim_again(sample.point)
            sample.count += 1
        return count

    cdef bint is_back(self, const Sample* sample) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(sample.count):
            if record_of(self.run, sample.repeats[k]).state == PENDING:
                return False
        return True

    cdef int set_margins(self, const Sample* sample) except -1 nogil:
        cdef Py_ssize_t j
        if self.margins == NULL:
            self.margins = self.pool.doubles(self.run.m)
        for j in range(self.run.m):
            self.margins[j] = SAFETY * self.moments(sample, j)[1]
        return 0

    cdef double output(self, Py_ssize_t index, Py_ssize_t j) noexcept nogil:
        """f for j = -1, and else a constraint."""
        return excess_of(self.run, index, j) if j >= 0 else record_of(self.run, index).f

    cdef (double, double) moments(self, const Sample* sample, Py_ssize_t j) noexcept nogil:
        """Infinite if most evaluations have failed."""
        cdef Py_ssize_t k, index, count = 0
        for k in range(sample.count):
            index = sample.repeats[k]
            if record_of(self.run, index).state == EVALUATED:
                self.ranks[count].key = self.output(index, j)
                count += 1
        if count == 0 or 2 * count < sample.count:
            return INFINITY, 0
        return robust_moments(count, self.ranks)

    cdef Estimate estimate(self, const Sample* sample) noexcept nogil:
        cdef Estimate result
        cdef Py_ssize_t j
        cdef double center, spread, first
        result.score.h, result.is_exact = 0, True
        for j in range(-1, self.run.m):
            center, spread = self.moments(sample, j)
            first = self.output(sample.point, j)
            if center < INFINITY:
                result.is_exact &= spread + fabs(first - center) <= ROUNDING * fabs(center)
            if j < 0:
                result.score.f, result.deviation = center, spread
                result.error = spread / sqrt(max(sample.count, 1))
            elif center + SAFETY * spread > 0:
                result.score.h += max((center + SAFETY * spread) ** 2, DBL_MIN)
        if result.score.f == INFINITY:
            result.score.h = INFINITY
        return result
