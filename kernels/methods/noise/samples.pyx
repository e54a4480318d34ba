"""Repeated evaluations."""

cimport cython
from libc.float cimport DBL_MIN
from libc.math cimport INFINITY, fabs, sqrt

from madscore.kernels.run cimport EVALUATED, PENDING, excess_of, record_of
from madscore.kernels.vectors cimport sort_ranked

cdef double QUARTILES_APART = 1.349  # deviations, in a normal distribution
cdef double ROUNDING = 1e-13  # of a value, as when threads add in another order
cdef double SAFETY = 0.7  # deviations by which a constraint is to be met
cdef double MAD_TO_DEVIATION = 1.4826
cdef double FEWEST_VALUES = 5  # for a standard error


cdef void add_value(Moments* moments, double value) noexcept nogil:
    """Welford (1962)."""
    cdef double gap = value - moments.mean
    moments.count += 1
    moments.mean += gap / moments.count
    moments.squares += gap * (value - moments.mean)


cdef double deviation_of(const Moments* moments) noexcept nogil:
    return sqrt(moments.squares / max(moments.count - 1, 1.0))


cdef double errors_apart(const Moments* first, const Moments* second) noexcept nogil:
    """With a pooled deviation, since a sample that has missed a rare event seems far too sure."""
    if min(first.count, second.count) < FEWEST_VALUES or first.mean == second.mean:
        return 0
    cdef double variance = (first.squares + second.squares) / (first.count + second.count - 2)
    return (first.mean - second.mean) / sqrt(variance * (1 / first.count + 1 / second.count))


cdef (double, double) robust_moments(Py_ssize_t count, Ranked* values) noexcept nogil:
    cdef Py_ssize_t k, cut = (count + 1) // 4
    cdef double center = 0
    sort_ranked(count, values)
    for k in range(cut, count - cut):
        center += values[k].key / (count - 2 * cut)
    cut = count // 4
    return center, (values[count - 1 - cut].key - values[cut].key) / QUARTILES_APART


cdef double median_of(Py_ssize_t count, Ranked* values) noexcept nogil:
    sort_ranked(count, values)
    return values[(count - 1) // 2].key / 2 + values[count // 2].key / 2


@cython.final
cdef class Sampler:
    def __cinit__(self, Run run, bint is_median):
        self.pool, self.run, self.is_median = Pool(), run, is_median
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
        self.pool.reserve(&self.margins, self.run.m)
        for j in range(self.run.m):
            self.margins[j] = SAFETY * self.moments(sample, j)[1]
        return 0

    cdef double output(self, Py_ssize_t index, Py_ssize_t j) noexcept nogil:
        """f for j = -1, and else a constraint."""
        return excess_of(self.run, index, j) if j >= 0 else record_of(self.run, index).f

    cdef Py_ssize_t gather(self, const Sample* sample, Py_ssize_t j) noexcept nogil:
        """Put the output's values into `ranks`. None count if most evaluations have failed."""
        cdef Py_ssize_t k, index, count = 0
        for k in range(sample.count):
            index = sample.repeats[k]
            if record_of(self.run, index).state == EVALUATED:
                self.ranks[count].key = self.output(index, j)
                count += 1
        return count if 2 * count >= sample.count else 0

    cdef (double, double) moments(self, const Sample* sample, Py_ssize_t j) noexcept nogil:
        """The mean or the median, which is infinite without values; and the deviation."""
        cdef Py_ssize_t k, count = self.gather(sample, j)
        cdef Moments values = Moments(0, 0, 0, 0)
        if count == 0:
            return INFINITY, 0
        if self.is_median:
            return median_of(count, self.ranks), robust_moments(count, self.ranks)[1]
        for k in range(count):
            add_value(&values, self.ranks[k].key)
        return values.mean, deviation_of(&values)

    cdef double skew(self, const Sample* sample) noexcept nogil:
        cdef Py_ssize_t j, k, count
        cdef double mean, median, gap, most = 0
        for j in range(-1, self.run.m):
            mean, count = self.moments(sample, j)[0], self.gather(sample, j)
            if count == 0:
                continue
            median = median_of(count, self.ranks)
            for k in range(count):
                self.ranks[k].key = fabs(self.ranks[k].key - median)
            gap = fabs(mean - median)
            if gap > ROUNDING * fabs(mean):
                most = max(most, gap / (MAD_TO_DEVIATION * median_of(count, self.ranks)))
        return most

    cdef Estimate estimate(self, const Sample* sample) noexcept nogil:
        cdef Estimate result = Estimate(Score(0, INFINITY), 0, 0, True)
        cdef Py_ssize_t j
        cdef double center, spread, first
        for j in range(-1, self.run.m):
            center, spread = self.moments(sample, j)
            first = self.output(sample.point, j)
            if center < INFINITY:
                result.is_exact &= spread + fabs(first - center) <= ROUNDING * fabs(center)
            if j < 0:
                result.score.f, result.error = center, spread / sqrt(max(sample.count, 1))
            elif center + SAFETY * spread > 0:
                result.score.h += max((center + SAFETY * spread) ** 2, DBL_MIN)
        if result.score.f == INFINITY:
            result.score.h = INFINITY
        else:
            result.deviation = robust_moments(self.gather(sample, -1), self.ranks)[1]
        return result
