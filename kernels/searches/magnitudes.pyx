"""The probe over magnitudes."""

cimport cython
from libc.math cimport fabs

from madscore.kernels.domain cimport short_way, take_level
from madscore.kernels.iteration cimport IterationState
from madscore.kernels.run cimport score_of

cdef double CLEAR = 1e-10  # a smaller relative change of f or h may be rounding
cdef double FIRST_STEP = 1e-7  # of x: about the accuracy to which a smooth minimum can be found
cdef double NEAR_ZERO = 1e-4  # of the first frame, or of 1: a smaller x is taken to be of this size
cdef double GROWTH = 100
cdef double LAST_STEP = 1e9  # times x, its first frame or 1: if f is level so far, it is constant


cdef bint is_clearly_better(Score a, Score b) noexcept nogil:
    if a.h or b.h:
        return a.h < (1 - CLEAR) * b.h
    return b.f - a.f > CLEAR * fabs(a.f)


@cython.final
cdef class Magnitudes(Search):
    def __cinit__(self, IterationState state):
        self.rays = <Ray*> self.pool.take(2 * self.n, sizeof(Ray))
        self.chosen = <Py_ssize_t*> self.pool.take(
            2 * self.n + self.domain.n_levels, sizeof(Py_ssize_t)
        )
        self.origin, self.off_mesh = self.run.origin_code("probe"), True

    cdef double first_step(self, Py_ssize_t i) noexcept nogil:
        cdef double size = max(fabs(self.center[i]), NEAR_ZERO * min(self.scale[i], 1.0))
        return max(FIRST_STEP * size, self.gap(i), self.state.mesh.min_frame[i])

    cdef int work_from(self, Py_ssize_t index, double reach, bint anew) except -1 nogil:
        cdef Py_ssize_t i
        cdef Score score = score_of(self.run, index)
        self.move_center(index)
        self.stalled, self.has_better_level, self.next_ray, self.next_level = False, False, 0, 0
        for i in range(self.n):
            self.rays[2 * i] = Ray(self.first_step(i), 0, score)
            self.rays[2 * i + 1] = Ray(-self.first_step(i), 0, score)
        return 0

    cdef int ask(self, Py_ssize_t width) except -1 nogil:
        """No more points than go out at once, since there may be thousands of variables."""
        cdef Py_ssize_t r
        while self.next_level < self.domain.n_levels and self.count < width:
            self.chosen[self.count] = -1
            take_level(self.domain, self.next_level, self.add_point())
            self.next_level += 1
        for _ in range(2 * self.n):
            if self.count >= width:
                break
            r, self.next_ray = self.next_ray, (self.next_ray + 1) % (2 * self.n)
            if self.rays[r].step:
                self.chosen[self.count] = r
                self.add_point()[r // 2] += self.rays[r].step
        return 0

    cdef int tell(self) except -1 nogil:
        cdef Py_ssize_t k
        for k in range(self.count):
            if self.chosen[k] >= 0:
                self.follow(self.chosen[k], k)
            elif is_clearly_better(self.score(k), score_of(self.run, self.center_index)):
                self.has_better_level = True
        return 0

    cdef void follow(self, Py_ssize_t r, Py_ssize_t k) noexcept nogil:
        cdef Ray* ray = self.rays + r
        cdef Py_ssize_t i = r // 2
        cdef Score score = self.score(k)
        cdef double x = self.point(k)[i], size = max(fabs(self.center[i]), self.scale[i], 1.0)
        cdef bint is_at_bound = x == (
            self.domain.clip_upper if ray.step > 0 else self.domain.clip_lower
        )[i]
        cdef bint rises = is_clearly_better(ray.best, score)
        if is_clearly_better(score, ray.best):
            ray.best, ray.best_step = score, fabs(short_way(self.domain, i, x - self.center[i]))
        is_at_bound |= fabs(ray.step) > self.domain.upper[i] - self.domain.lower[i]  # of a period
        ray.step *= GROWTH
        if rises or is_at_bound or fabs(ray.step) > LAST_STEP * size:
            ray.step = 0

    cdef double descent(self, Py_ssize_t i) noexcept nogil:
        """A gain at the first step alone is within the accuracy asked for, except on a grid."""
        cdef double step = max(self.rays[2 * i].best_step, self.rays[2 * i + 1].best_step)
        cdef double least = 0 if self.domain.granularity[i] else 2 * self.first_step(i)
        return step if step > least else 0
