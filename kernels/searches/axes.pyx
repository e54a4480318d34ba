"""The axis search: a global search along each variable in turn, as if f were a sum over them.

It splits the interval that a parabola would cross most easily to reach a new low (STEP: Langerman,
Seront and Bersini 1994), and refines promising dips (Baudiš and Pošík 2015).
"""

cimport cython
from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memmove

from madscore.kernels.iteration cimport IterationState
from madscore.kernels.run cimport score_of
from madscore.kernels.score cimport Score
from madscore.kernels.search cimport Search

cdef double LEAST_INTERVAL = 1e-9  # in first frames
cdef double GRID_INTERVAL = 1.5  # steps of a grid, within which there is no other value to try
cdef double OPEN_RANGE = 10  # first frames each way on an axis without bounds, or twice its value
cdef double LEAST_DIP = 1e-6  # per mean rise, that is worth refining
cdef double MOST_RISE = 1e6  # per depth aimed at, so that a failed point's interval is still split

cdef enum:
    MAX_SAMPLES = 96

cdef struct Sample:
    double x, rise  # of f above the center's

cdef struct Axis:
    Sample samples[MAX_SAMPLES]  # by increasing x
    Py_ssize_t count


@cython.final
cdef class Axes(Search):
    cdef Axis* axes
    cdef Py_ssize_t* chosen  # the axis of each point of the round
    cdef Py_ssize_t current, failures

    def __cinit__(self, IterationState state):
        self.scale = state.mesh.wide_frame
        self.traits.is_local, self.traits.one_pass = False, True
        self.traits.needs_separability = True
        self.traits.share = self.tuned.axes_share
        self.traits.head_start = self.tuned.head_start
        self.axes = <Axis*> self.pool.take(self.n, sizeof(Axis))
        self.chosen = <Py_ssize_t*> self.pool.take(self.n, sizeof(Py_ssize_t))

    cdef void start(self) noexcept nogil:
        Search.start(self)
        self.current = 0

    cdef int work_from(self, Py_ssize_t index, double reach, bint anew) except -1 nogil:
        cdef Py_ssize_t i
        self.move_center(index)
        for i in range(self.n):
            self.axes[i].samples[0], self.axes[i].count = Sample(self.center[i], 0), 1
        self.stalled, self.failures = False, 0
        return 0

    cdef double next_on(self, Py_ssize_t i) noexcept nogil:
        """The next value of variable i to try; infinite if there is none."""
        cdef Axis* axis = self.axes + i
        cdef Sample* s = axis.samples
        cdef double lower = self.domain.lower[i], upper = self.domain.upper[i]
        cdef double step = self.gap(i)
        cdef double least = max(GRID_INTERVAL * step, LEAST_INTERVAL * self.scale[i])
        cdef double x = INFINITY, best, value, left, right, bend, at, depth = 0
        cdef Py_ssize_t k
        if not self.state.mesh.spans_box[i]:
            value = OPEN_RANGE * max(self.scale[i], fabs(self.center[i]) / (OPEN_RANGE / 2))
            lower, upper = max(lower, self.center[i] - value), min(upper, self.center[i] + value)
        if axis.count == MAX_SAMPLES:
            return INFINITY
        if axis.count < 3 and s[0].x > lower:
            return lower
        if axis.count < 3 and s[axis.count - 1].x < upper:
            return upper
        for k in range(axis.count):
            if s[k].rise < INFINITY:
                depth += max(s[k].rise, 0.0) / axis.count
        best = -LEAST_DIP * depth
        for k in range(1, axis.count - 1):
            if s[k].rise <= min(s[k - 1].rise, s[k + 1].rise):
                left = (s[k].rise - s[k - 1].rise) / (s[k].x - s[k - 1].x)
                right = (s[k + 1].rise - s[k].rise) / (s[k + 1].x - s[k].x)
                bend = (right - left) / (s[k + 1].x - s[k - 1].x)
                at = (s[k - 1].x + s[k].x) / 2 - left / (2 * bend)
                value = s[k].rise - bend * (at - s[k].x) ** 2
                if value < best and fabs(at - s[k].x) > least / 2:
                    x, best = at, value
        if x < INFINITY:
            return x
        best = INFINITY
        depth = self.tuned.axis_depth * depth
        for k in range(axis.count - 1):
            left, right = min(s[k].rise, MOST_RISE * depth), min(s[k + 1].rise, MOST_RISE * depth)
            value = sqrt(max(left, 0.0) + depth) + sqrt(max(right, 0.0) + depth)
            value /= s[k + 1].x - s[k].x
            if value < best and s[k + 1].x - s[k].x > least:
                x, best = (s[k].x + s[k + 1].x) / 2, value
        return x

    cdef int ask(self, Py_ssize_t width) except -1 nogil:
        cdef double x
        for _ in range(self.n):
            self.current = (self.current + 1) % self.n
            x = self.next_on(self.current)
            if x < INFINITY:
                self.chosen[self.count] = self.current
                self.add_point()[self.current] = x
                if self.count >= width:
                    break
        self.stalled = self.count == 0 or self.failures > self.tuned.patience * self.n
        return 0

    cdef int tell(self) except -1 nogil:
        cdef Score center = score_of(self.run, self.center_index), score
        cdef Py_ssize_t k, position, best = -1
        cdef Axis* axis
        cdef double x, rise, gain = 0
        for k in range(self.count):
            axis, score = self.axes + self.chosen[k], self.score(k)
            x = self.point(k)[self.chosen[k]]
            if center.h:
                rise = score.h - center.h
            else:
                rise = INFINITY if score.h else score.f - center.f
            position = 0
            while position < axis.count and axis.samples[position].x < x:
                position += 1
            assert axis.count < MAX_SAMPLES
            memmove(
                axis.samples + position + 1,
                axis.samples + position,
                (axis.count - position) * sizeof(Sample),
            )
            axis.samples[position] = Sample(x, rise)
            axis.count += 1
            if -rise > gain:
                best, gain = k, -rise
        self.failures += self.count
        if best >= 0:
            self.failures = 0
            axis = self.axes + self.chosen[best]
            for k in range(axis.count):
                axis.samples[k].rise += gain
            self.move_center(self.indices[best])
        return 0
