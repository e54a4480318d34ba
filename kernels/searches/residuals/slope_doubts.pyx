"""Samples that renew the slopes of a fit."""

cimport cython
from libc.math cimport INFINITY, fabs, sqrt

from madscore.kernels.domain cimport spacing
from madscore.kernels.vectors cimport add_scaled, clip, copy, rint

cdef double ROUNDING = 4e-15  # the least noise, as a length
cdef double LONGEST = 0.1, LENGTHENING = 100  # of a sample that noise or rounding has spoilt
cdef double WORTHWHILE = 10  # the least factor by which a sample must lower a variance
cdef double MOST_CURVATURE = 100  # per slope and size: what would take more is noise
cdef double ROUNDING_VARIANCE = 1.0 / 6  # of a difference of two rounded values, per squared digit
cdef double MOST_DIGITS = 1000, WHOLE = 1e-4  # of a change that rounding shows in; its tolerance
cdef double UNDERSTATEMENT = 4  # the most by which one test falls short of the noise
cdef double CHECK_SPACING = 10  # the factor between the lengths that are tested for noise
cdef double LEAST_GAPS = 20  # of a grid, in a sample that can be halved

cdef enum:
    MAX_TRIES = 2  # one each way, since a sample may fail


@cython.final
cdef class SlopeDoubts:
    def __cinit__(self, IterationState state, ResidualModels models):
        self.pool, self.state, self.models, self.n = Pool(), state, models, models.n
        self.axes = <Axis*> self.pool.take(self.n, sizeof(Axis))
        self.chosen = <Py_ssize_t*> self.pool.take(self.n, sizeof(Py_ssize_t))
        self.covariance, self.row = self.pool.doubles(self.n * self.n), self.pool.doubles(self.n)

    cdef void start(self) noexcept nogil:
        cdef Py_ssize_t i
        self.noise, self.models.noise = 0, ROUNDING
        for i in range(self.n):
            self.axes[i].noise = ROUNDING

    cdef void begin_descent(self) noexcept nogil:
        cdef Py_ssize_t i
        self.checked_length, self.has_retested = INFINITY, False
        for i in range(self.n):
            self.axes[i].least_length, self.axes[i].tries = 0, 0

    cdef void forget_tries(self) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.n):
            self.axes[i].tries = 0

    cdef void weigh_noise(self) noexcept nogil:
        """The models have one length for all axes, and get the least."""
        cdef Py_ssize_t i
        cdef double steepness
        self.models.noise = LONGEST**2
        for i in range(self.n):
            steepness = sqrt(self.gram[i * self.n + i])
            if steepness > 0:
                self.axes[i].noise = clip(self.noise / steepness, ROUNDING, LONGEST**2)
                self.models.noise = min(self.models.noise, self.axes[i].noise)

    cdef inline double grid_length(self, Py_ssize_t i, const double* x) noexcept nogil:
        return spacing(self.state.domain, i, x[i]) * self.models.inverse_sizes[i]

    cdef double sample_length(self, Py_ssize_t i, const double* x, double step) noexcept nogil:
        """A slope over the length h errs by about h + noise / h."""
        cdef double least = max(sqrt(self.axes[i].noise), self.axes[i].least_length)
        return max(self.state.tuned.sample_share * step, least, self.grid_length(i, x))

    cdef Py_ssize_t most_doubtful(self) noexcept nogil:
        """Or -1."""
        cdef Py_ssize_t i, chosen = -1
        cdef double variance, worst = 1
        for i in range(self.n):
            variance = self.covariance[i * self.n + i]
            if variance > worst * self.axes[i].tolerance:
                chosen, worst = i, variance / self.axes[i].tolerance
        return chosen

    cdef Py_ssize_t choose(self, const double* center, double step) noexcept nogil:
        """One sample may settle several slopes, so this is a pivoted Cholesky factorization."""
        cdef Py_ssize_t i, k, count = 0, n = self.n
        cdef double attainable, wanted = (self.state.tuned.slope_tolerance * step) ** 2, variance
        cdef Axis* axis
        copy(n * n, self.models.covariance, self.covariance)
        for i in range(n):
            axis = self.axes + i
            axis.length = self.sample_length(i, center, step)
            attainable = axis.length**2 + (self.models.noise / axis.length) ** 2
            axis.tolerance = max(wanted, WORTHWHILE * attainable)
            if axis.tries >= MAX_TRIES:
                axis.tolerance = INFINITY
        while (i := self.most_doubtful()) >= 0:
            axis = self.axes + i
            axis.tries, axis.tolerance, self.chosen[count] = axis.tries + 1, INFINITY, i
            count += 1
            copy(n, self.covariance + i * n, self.row)
            variance = self.row[i] + axis.length**2
            for k in range(n):
                add_scaled(n, -self.row[k] / variance, self.row, self.covariance + k * n)
        return count

    cdef bint lengthen(self, Py_ssize_t i) noexcept nogil:
        cdef Axis* axis = self.axes + i
        if axis.length >= LONGEST:
            return False
        axis.least_length, axis.tries = min(LENGTHENING * axis.length, LONGEST), 0
        return True

    cdef bint can_check_noise(self, Py_ssize_t i, const double* center) noexcept nogil:
        cdef double length = self.axes[i].length, ratio = length / self.checked_length
        cdef bint is_checked = 1 / CHECK_SPACING <= ratio <= CHECK_SPACING
        return not is_checked and length > LEAST_GAPS * self.grid_length(i, center)

    cdef bint choose_retest(self, const double* center) noexcept nogil:
        """Along the steepest axis that allows it, so far that the change is about the noise."""
        cdef Py_ssize_t i, chosen = -1
        if self.noise == 0 or self.has_retested:
            return False
        for i in range(self.n):
            if self.axes[i].noise > max(LEAST_GAPS * self.grid_length(i, center), ROUNDING):
                chosen = i if chosen < 0 or self.axes[i].noise < self.axes[chosen].noise else chosen
        self.has_retested = True
        if chosen >= 0:
            self.chosen[0], self.axes[chosen].length = chosen, 2 * self.axes[chosen].noise
        return chosen >= 0

    cdef bint check_noise(
        self, Py_ssize_t count, const double* end, const double* midway, double share
    ) noexcept nogil:
        """Noise is a departure from the straight line."""
        cdef Py_ssize_t j, unchanged = 0
        cdef double change, changes = 0, departures = 0
        for j in range(count):
            change = end[j] - self.models.values[j]
            changes, unchanged = changes + change**2, unchanged + (change == 0)
            departures += (midway[j] - self.models.values[j] - share * change) ** 2
        if changes == 0:
            return False
        self.checked_length = self.axes[self.chosen[0]].length
        if departures > (MOST_CURVATURE * self.checked_length) ** 2 * changes:
            self.noise = max(self.noise, sqrt(departures))
        if changes > self.noise**2 or not unchanged:  # else rounding may hide the departure
            self.noise = min(self.noise, UNDERSTATEMENT * sqrt(departures))
        return self.noise == 0

    cdef void check_rounding(self, Py_ssize_t count, const double* residuals) noexcept nogil:
        """Then some have not changed, and the others by multiples of the least change."""
        cdef Py_ssize_t j, unchanged = 0
        cdef double change, digit = INFINITY
        for j in range(count):
            change = fabs(residuals[j] - self.models.values[j])
            digit, unchanged = min(digit, change or INFINITY), unchanged + (change == 0)
        if not 0 < unchanged < count - 1:
            return
        for j in range(count):
            change = fabs(residuals[j] - self.models.values[j]) / digit
            if change > MOST_DIGITS or fabs(change - rint(change)) > WHOLE:
                return
        self.noise = max(self.noise, digit * sqrt(count * ROUNDING_VARIANCE))
