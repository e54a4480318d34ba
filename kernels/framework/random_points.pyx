"""Random new points: to restart, to recover from a failed start, or to fill a batch."""

cimport cython
from libc.math cimport INFINITY, fabs, pow

from madscore.kernels.domain cimport Domain, random_level, spacing
from madscore.kernels.encoding cimport Encoding
from madscore.kernels.mesh cimport round_to_mesh
from madscore.kernels.rng cimport below, fill_normal, uniform
from madscore.kernels.run cimport FILL_ORIGIN, RESTART_ORIGIN
from madscore.kernels.vectors cimport clip, copy, largest, rint

# Distances are log-uniform, in decades of frames. They grow with the draws that were seen before.
cdef double FAR_FROM = -0.5, FAR_DECADES = 2, MOST_REACH = 10, FAR_MISSES_PER_DECADE = 8
cdef double NEAR_FROM = -1, NEAR_DECADES = 1.3, NEAR_MISSES_PER_DECADE = 32
cdef double MAGNITUDE_DECADES = 4  # each way
cdef double FINE_MESH = 100  # a coarse mesh may have fewer points in its frame than are wanted

cdef enum:
    PATIENCE = 64  # draws in a row that are all in the cache
    FEW_DIGITS = 6


cdef inline double values_on_grid(Domain domain, Py_ssize_t i) noexcept nogil:
    """At most."""
    cdef const Encoding* encoding = domain.encodings[i]
    if domain.lower[i] == domain.upper[i]:
        return 1
    if encoding != NULL and encoding.step:
        return rint((encoding.upper - encoding.lower) * encoding.denominator / encoding.step) + 1
    if domain.granularity[i] == 0:
        return INFINITY
    return rint((domain.upper[i] - domain.lower[i]) / domain.granularity[i]) + 1


cdef inline bint is_discrete(Domain domain, Py_ssize_t i) noexcept nogil:
    """A few significant digits leave few values too, though they are not counted."""
    cdef const Encoding* encoding = domain.encodings[i]
    if encoding != NULL and 0 < encoding.digits <= FEW_DIGITS:
        return encoding.lower > 0 or encoding.upper < 0
    return values_on_grid(domain, i) < INFINITY


@cython.final
cdef class RandomPoints:
    def __cinit__(self, IterationState state):
        self.pool, self.state = Pool(), state
        self.x, self.fine_mesh = self.pool.doubles(state.n), self.pool.doubles(state.n)
        self.cursor, self.grid_size, self.is_finite = self.pool.doubles(state.n), 1, True
        for i in range(state.n):
            self.grid_size *= values_on_grid(state.domain, i)
            self.is_finite &= is_discrete(state.domain, i)

    cdef void start(self) noexcept nogil:
        self.has_cursor = self.is_finite
        copy(self.state.n, self.state.domain.lower, self.cursor)

    cdef bint claim(self) except -1 nogil:
        cdef Py_ssize_t count = self.state.run.cache.count
        if not self.is_finite:  # or else the points off the equalities could never be used up
            self.state.domain.balance(1, self.x)
        self.state.domain.project(1, self.x)
        return self.state.run.claim_point(self.x) == count

    cdef void draw_far(self, double reach) noexcept nogil:
        """Half the draws cover the box; the others lie around the center, at any scale."""
        cdef bint anywhere = uniform(&self.state.rng) < 0.5
        cdef double decades = FAR_DECADES + min(reach, MOST_REACH)
        cdef double radius = pow(10, decades * uniform(&self.state.rng) + FAR_FROM)
        cdef double lower, upper, margin
        cdef Py_ssize_t i
        fill_normal(&self.state.rng, self.state.n, self.x)
        for i in range(self.state.n):
            self.x[i] *= radius * self.state.mesh.first_frame[i]
            self.x[i] += self.state.center[i]
            margin = self.state.domain.granularity[i] / 2
            lower = self.state.domain.lower[i] - margin
            upper = self.state.domain.upper[i] + margin
            if self.state.mesh.spans_box[i] and (anywhere or not lower <= self.x[i] <= upper):
                self.x[i] = lower + (upper - lower) * uniform(&self.state.rng)
        self.draw_levels(1)
        if self.state.run.best >= 0:
            self.keep_some_variables()

    cdef void keep_some_variables(self) noexcept nogil:
        """A hop to another basin: the center again, but for any share of the drawn variables."""
        cdef Py_ssize_t i, n = self.state.n, sure = below(&self.state.rng, n)
        cdef double chance = uniform(&self.state.rng)
        for i in range(n):
            if i != sure and uniform(&self.state.rng) >= chance:
                self.x[i] = self.state.center[i]

    cdef void draw_other_magnitudes(self, double reach) noexcept nogil:
        """Scale about half the variables, each from 0 or from the bound that is nearest to it."""
        cdef double base, lower, upper, x, decades = MAGNITUDE_DECADES + min(reach, MOST_REACH)
        cdef Py_ssize_t i
        for i in range(self.state.n):
            x = self.x[i] = self.state.center[i]
            lower, upper = self.state.domain.lower[i], self.state.domain.upper[i]
            base = clip(0, lower, upper)
            if uniform(&self.state.rng) < 0.5:
                x = x - base or self.state.mesh.first_frame[i] * (-1 if base == upper else 1)
                self.x[i] = base + x * pow(10, decades * (2 * uniform(&self.state.rng) - 1))
        self.draw_levels(1)

    cdef void draw_levels(self, double chance) noexcept nogil:
        """Each choice gets any level by this chance, and else keeps the center's."""
        cdef Py_ssize_t i
        for i in range(self.state.domain.n_ordered, self.state.n):
            self.x[i] = self.state.center[i]
            if uniform(&self.state.rng) < chance:
                self.x[i] = random_level(self.state.domain, i, &self.state.rng)

    cdef void draw_next_on_grid(self) noexcept nogil:
        cdef Py_ssize_t i
        cdef double x
        copy(self.state.n, self.cursor, self.x)
        for i in range(self.state.n):
            x = self.cursor[i]
            self.cursor[i] = self.state.domain.nearest_value(
                i, x + spacing(self.state.domain, i, x)
            )
            if self.cursor[i] > x:
                return
            self.cursor[i] = self.state.domain.lower[i]
        self.has_cursor = False

    cdef inline bint toss_for_magnitudes(self) noexcept nogil:
        """Every other draw, while all points have failed."""
        return self.state.run.best < 0 and uniform(&self.state.rng) < 0.5

    cdef Py_ssize_t far(self, Py_ssize_t count, double reach) except -1 nogil:
        cdef Py_ssize_t claimed = 0, misses = 0
        self.state.run.origin = RESTART_ORIGIN
        while claimed < count and self.state.run.cache.count < self.grid_size:
            if misses < PATIENCE and self.toss_for_magnitudes():
                self.draw_other_magnitudes(reach)
            elif misses < PATIENCE:
                self.draw_far(reach + misses / FAR_MISSES_PER_DECADE)
            elif self.has_cursor:
                self.draw_next_on_grid()
            else:
                break
            if self.claim():
                claimed, misses = claimed + 1, 0
            else:
                misses += 1
        return claimed

    cdef Py_ssize_t near(self, Py_ssize_t count) except -1 nogil:
        cdef Py_ssize_t i, n = self.state.n, claimed = 0, misses = 0
        cdef const double* center = self.state.center
        cdef double radius
        self.state.run.origin = FILL_ORIGIN
        for i in range(n):
            self.fine_mesh[i] = self.state.domain.granularity[i] or (
                self.state.mesh.mesh_size[i] / FINE_MESH
            )
        while claimed < count and misses < PATIENCE:
            fill_normal(&self.state.rng, n, self.x)
            radius = NEAR_DECADES * uniform(&self.state.rng) + NEAR_FROM
            radius = pow(10, radius + misses / NEAR_MISSES_PER_DECADE)
            radius /= fabs(self.x[largest(n, self.x)])
            for i in range(n):
                self.x[i] = center[i] + radius * self.x[i] * self.state.mesh.frame_size[i]
            round_to_mesh(1, n, self.x, center, self.fine_mesh, self.x)
            self.draw_levels((1 + misses / FAR_MISSES_PER_DECADE) / (n + 1))
            if self.claim():
                claimed, misses = claimed + 1, 0
            else:
                misses += 1
        return claimed
