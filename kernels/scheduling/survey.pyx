"""Whether f is rugged, from its course along a line; and if so, whether it is separable."""

cimport cython
from libc.math cimport INFINITY, fabs, isfinite, sqrt

from madscore.kernels.iteration cimport IterationState
from madscore.kernels.rng cimport below, fill_normal
from madscore.kernels.run cimport score_of
from madscore.kernels.score cimport marks_failure
from madscore.kernels.vectors cimport add_scaled, clip

# What rounded outputs may cause: a change of slope, per slope; and an interaction of two groups of
# variables, per their effects.
cdef double ROUNDING = 1e-4

cdef enum:
    SMOOTH_TURNS = 3  # a quartic, such as a curved valley, has no more


@cython.final
cdef class Survey(Search):
    def __cinit__(self, IterationState state):
        self.scale, self.origin = state.mesh.wide_frame, self.run.origin_code("survey")
        self.direction, self.is_balanced = self.pool.doubles(self.n), True

    cdef void start(self) noexcept nogil:
        Search.start(self)
        self.is_rugged = self.is_separable = False

    cdef int work_from(self, Py_ssize_t index, double reach, bint anew) except -1 nogil:
        """The line stays within the bounds, since f may turn where a path bends."""
        cdef Py_ssize_t i
        cdef double x, room, length
        self.move_center(index)
        self.stage, self.stalled = OUTLINE, False
        self.arm, self.stride = <Py_ssize_t> self.tuned.survey_arm, 1
        length = self.position(2 * self.arm)
        fill_normal(self.rng, self.n, self.direction)
        for i in range(self.n):
            x = self.center[i]
            room = min(self.domain.upper[i] - x, x - self.domain.lower[i]) / length
            self.direction[i] = clip(self.direction[i] * self.scale[i], -room, room)
            if self.run.m and self.domain.granularity[i]:  # its steps would pass for ruggedness
                self.direction[i] = 0
        return 0

    cdef double position(self, Py_ssize_t k) noexcept nogil:
        """Of this round's kth point. The gaps widen, to catch ripples of several lengths."""
        cdef double gaps = (k - self.arm) * self.stride
        return self.tuned.survey_step * gaps * sqrt(fabs(gaps))

    cdef double rise(self, Py_ssize_t k) noexcept nogil:
        """Infinite where the point has failed."""
        cdef double f = self.score(k).f, center = score_of(self.run, self.center_index).f
        return INFINITY if marks_failure(f, center) else f - center

    cdef double slope(self, Py_ssize_t k) noexcept nogil:
        return (self.rise(k + 1) - self.rise(k)) / (self.position(k + 1) - self.position(k))

    cdef int ask(self, Py_ssize_t width) except -1 nogil:
        cdef Py_ssize_t k
        if self.stage == CORNERS:
            return self.ask_corners()
        self.stride = max(<Py_ssize_t> self.tuned.outline_stride, 1) if self.stage == OUTLINE else 1
        self.arm = <Py_ssize_t> self.tuned.survey_arm // self.stride
        for k in range(2 * self.arm + 1):
            add_scaled(self.n, self.position(k), self.direction, self.add_point())
        return 0

    cdef int ask_corners(self) except -1 nogil:
        """The step to the line's end in two parts, each in about half of the variables."""
        cdef Py_ssize_t i, part
        self.add_point()
        self.add_point()
        for i in range(self.n):
            part = i if i < 2 else below(self.rng, 2)
            self.point(part)[i] += self.position(2 * self.arm) * self.direction[i]
        return 0

    cdef bint is_convex(self) noexcept nogil:
        cdef Py_ssize_t k
        cdef double fall
        for k in range(self.count - 2):
            fall = self.slope(k) - self.slope(k + 1)
            if ROUNDING * fabs(self.slope(k)) < fall < INFINITY:
                return False
        return True

    cdef Py_ssize_t count_turns(self) noexcept nogil:
        cdef Py_ssize_t k, turns = 0
        cdef double last = 0, slope
        for k in range(self.count - 1):
            slope = self.slope(k)
            if slope and isfinite(slope):
                turns += last != 0 and (slope > 0) != (last > 0)
                last = slope
        return turns

    cdef bint has_room(self) noexcept nogil:
        """Whether any point meets the constraints. Under a curved equality, no population would."""
        cdef Py_ssize_t k
        for k in range(self.count):
            if k != self.arm and isfinite(self.rise(k)):
                if self.run.m == 0 or self.run.violation(self.indices[k]).progressive == 0:
                    return True
        return False

    cdef int tell(self) except -1 nogil:
        cdef double interaction, effect
        if self.stage == OUTLINE:
            self.stage, self.stalled = LINE, self.is_convex() or not self.has_room()
        elif self.stage == LINE:
            self.end_rise = self.rise(self.count - 1)
            self.is_rugged = self.count_turns() > SMOOTH_TURNS
            self.stage, self.stalled = CORNERS, not self.is_rugged
        else:
            interaction = fabs(self.rise(0) + self.rise(1) - self.end_rise)
            effect = min(fabs(self.rise(0)), fabs(self.rise(1)))
            self.is_separable, self.stalled = interaction < ROUNDING * effect, True
        return 0
