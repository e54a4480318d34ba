"""A step that changes nothing grows, and one that is absurd shrinks, by decades.

The first steps are those that the model search would take, so a sound guess costs nothing.
"""

cimport cython
from libc.math cimport INFINITY, copysign, fabs, sqrt

from madscore.kernels.iteration cimport IterationState
from madscore.kernels.run cimport EVALUATED, record_of
from madscore.kernels.vectors cimport clip

# Changes of f, relative to its value at the start.
cdef double ROUNDING = 1e-13, NEGLIGIBLE = 1e-5, SOUND = 10, ABSURD = 1e4
cdef double ABSURD_FROM_ZERO = 1e9  # at 0, with no range to doubt, f may simply be near 0 too
cdef double LOOSE = 10  # a frame over so many times the start's own size may be too large
cdef double LEAP = 1e3  # the most by which a step changes when its size is all unknown

cdef enum:
    MAX_GROWTHS = 3  # a variable may have no effect at this point
    MAX_SHRINKS = 8


@cython.final
cdef class Calibration(Search):
    def __cinit__(self, IterationState state):
        self.trials = <Trial*> self.pool.take(self.n, sizeof(Trial))
        self.chosen = <Py_ssize_t*> self.pool.take(self.n, sizeof(Py_ssize_t))
        self.origin = self.run.origin_code("calibration")

    cdef inline double own_size(self, Py_ssize_t i) noexcept nogil:
        return fabs(self.center[i]) or 1

    cdef bint is_guess(self, Py_ssize_t i) noexcept nogil:
        if self.domain.granularity[i] or self.state.mesh.is_given[i]:
            return False
        return not self.state.mesh.spans_box[i] or self.scale[i] > LOOSE * self.own_size(i)

    cdef int work_from(self, Py_ssize_t index, double reach, bint anew) except -1 nogil:
        cdef Py_ssize_t i
        self.move_center(index)
        self.reach, self.stalled, self.has_rescaled = reach, False, False
        for i in range(self.n):
            self.trials[i] = Trial(0, 0, 0, False)
            if self.is_guess(i):
                self.trials[i].step = self.axis_step(i, reach * self.scale[i], False)
        return 0

    cdef int ask(self, Py_ssize_t width) except -1 nogil:
        cdef Py_ssize_t i
        for i in range(self.n):
            if self.trials[i].step:
                self.chosen[self.count] = i
                self.add_point()[i] += self.trials[i].step
        return 0

    cdef int tell(self) except -1 nogil:
        cdef Py_ssize_t k
        for k in range(self.count):
            self.judge(self.chosen[k], k)
        return 0

    cdef bint moves_constraints(self, Py_ssize_t k) noexcept nogil:
        cdef Py_ssize_t j
        cdef double here
        for j in range(self.run.m):
            here = self.constraint(self.center_index, j)
            if fabs(self.constraint(self.indices[k], j) - here) > NEGLIGIBLE * (fabs(here) or 1):
                return True
        return False

    cdef void judge(self, Py_ssize_t i, Py_ssize_t k) noexcept nogil:
        cdef Trial* trial = self.trials + i
        cdef double f = record_of(self.run, self.center_index).f, rise = INFINITY
        cdef double step = self.point(k)[i] - self.center[i]
        cdef bint is_first = trial.tries == 0
        trial.step, trial.tries = 0, trial.tries + 1
        if record_of(self.run, self.indices[k]).state == EVALUATED:
            rise = record_of(self.run, self.indices[k]).f - f
        if step == 0:
            return
        if fabs(rise) <= NEGLIGIBLE * fabs(f) and (is_first or trial.grows):
            if not (self.state.mesh.spans_box[i] or self.moves_constraints(k)):
                self.grow(i, step, rise)
            elif trial.grows:
                self.accept(i, step)
        elif not trial.grows:
            self.shrink(i, step, rise)
        elif rise <= 0:
            self.accept(i, step)
        elif trial.slope:  # to the minimum of the parabola
            step *= -trial.slope * step / (2 * (rise - trial.slope * step))
            self.accept(i, max(fabs(step), self.reach * self.scale[i]))
        elif rise < INFINITY:
            step *= min(1.0, sqrt(SOUND * fabs(f) / rise))
            self.accept(i, max(fabs(step), self.reach * self.scale[i]))

    cdef void grow(self, Py_ssize_t i, double step, double rise) noexcept nogil:
        """A tiny start most often stands for 0, whose first frame is 1."""
        cdef Trial* trial = self.trials + i
        cdef double length = max(LEAP * fabs(step), self.reach)
        if fabs(rise) > ROUNDING * fabs(record_of(self.run, self.center_index).f):
            trial.slope = rise / step
        trial.grows = True
        if trial.tries <= MAX_GROWTHS:
            trial.step = copysign(length, -trial.slope) if trial.slope else self.axis_step(
                i, length, False
            )

    cdef void shrink(self, Py_ssize_t i, double step, double rise) noexcept nogil:
        """As if f rose quadratically; but never below the frame that the start alone would give."""
        cdef Trial* trial = self.trials + i
        cdef double f = fabs(record_of(self.run, self.center_index).f)
        cdef double least = self.reach * (fabs(self.center[i]) / 10 or 1), limit = ABSURD
        if self.center[i] == 0 and self.scale[i] <= LOOSE and f:
            least, limit = 0, ABSURD_FROM_ZERO if trial.tries == 1 else ABSURD
        cdef bint is_absurd = rise > limit * f and fabs(step) > LOOSE * least
        if rise == INFINITY:  # a hidden constraint may be near, whatever the scale
            is_absurd &= fabs(step) > (LEAP if self.state.mesh.spans_box[i] else LOOSE) * (
                self.reach * self.own_size(i)
            )
        if is_absurd:
            step *= 1 / LEAP if rise == INFINITY else clip(sqrt(SOUND * f / rise), 1 / LEAP**3, 1)
            step = copysign(max(fabs(step), least), step)
            self.accept(i, step)  # at once, since the old mesh would round the next step away
            if trial.tries <= MAX_SHRINKS and fabs(step) > least:
                trial.step = step

    cdef void accept(self, Py_ssize_t i, double step) noexcept nogil:
        cdef double before = self.scale[i]
        assert not (self.domain.granularity[i] or self.state.mesh.is_given[i])
        self.state.mesh.rescale(i, fabs(step) / self.reach)
        self.has_rescaled |= self.scale[i] != before
