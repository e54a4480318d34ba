"""A subproblem."""

cimport cython
from libc.math cimport fabs, pow
from libc.string cimport memcpy

from madscore.kernels.barrier cimport DOMINATING, UNSUCCESSFUL, Outcome
from madscore.kernels.directions cimport direction_workspace, maximal_basis
from madscore.kernels.domain cimport is_boxed
from madscore.kernels.mesh cimport Notch
from madscore.kernels.rng cimport uniform
from madscore.kernels.run cimport claim_changed

cdef double MODEL_REACH = 2  # frames
cdef double SHORT_MOVE = 0.3, LONG_MOVE = 0.5  # frames, which shrink a frame and enlarge it
cdef double LEAP_CHANCE = 0.7  # for each variable
cdef double POLL_CHANCE = 0.5  # after the models and the leaps have both failed


@cython.final
cdef class Subspace:
    def __cinit__(self, VariableModels variable_models, bint remembers):
        cdef Py_ssize_t size = variable_models.size
        self.pool, self.state, self.variable_models = Pool(), variable_models.state, variable_models
        self.barrier, self.remembers = Barrier(self.state.run), remembers
        self.variables = <Py_ssize_t*> self.pool.take(size, sizeof(Py_ssize_t))
        self.probes = <Py_ssize_t*> self.pool.take(3 * size, sizeof(Py_ssize_t))
        self.center = <Change*> self.pool.take(size, sizeof(Change))
        self.trial = <Change*> self.pool.take(size, sizeof(Change))
        self.directions = self.pool.doubles(2 * size * size)
        self.work = self.pool.doubles(size + direction_workspace(size))

    cdef void start(self, bint models) noexcept nogil:
        self.models, self.stage, self.awaited, self.shared_level = models, IDLE, -1, 0

    cdef int begin(
        self, Py_ssize_t count, Py_ssize_t base, Py_ssize_t budget, int least_level
    ) except -1 nogil:
        cdef Py_ssize_t k
        assert self.stage == IDLE and 0 < count <= self.variable_models.size
        self.count, self.base, self.budget, self.least_level = count, base, budget, least_level
        self.shared_level = min(max(self.shared_level, least_level), max(least_level, 0))
        self.stage, self.position = PROBE if self.models else POLL, 0
        self.barrier.reset()
        self.barrier.observe(base, base + 1)
        for k in range(count):
            self.center[k] = Change(self.variables[k], 0)
        self.conclude(False)
        for k in range(count):
            self.shift_level(k, 0)
        return 0

    cdef inline int level(self, Py_ssize_t k) noexcept nogil:
        return self.variable_models.levels[self.variables[k]]

    cdef void shift_level(self, Py_ssize_t k, int change) noexcept nogil:
        cdef Py_ssize_t i = self.variables[k]
        cdef int level = self.level(k) if self.remembers else self.shared_level
        cdef double frame = self.state.mesh.notch_at(i, level).frame
        if change > 0 and frame >= self.state.mesh.max_frame[i]:
            change = 0
        if change < 0 and frame <= self.state.domain.granularity[i]:
            change = 0
        if self.remembers:
            level += change
        self.variable_models.levels[i] = max(level, self.least_level)

    cdef bint conclude(self, bint resize) noexcept nogil:
        """End an iteration. False if it failed on the finest mesh that the master allows."""
        cdef Outcome outcome = self.barrier.conclude()
        cdef Py_ssize_t k, i
        cdef double frame, old, moved
        cdef bint finest = True, shrinks
        if resize and not self.remembers:
            finest = self.shared_level <= self.least_level
            if outcome == DOMINATING:
                self.shared_level += 1
            elif outcome == UNSUCCESSFUL and not finest:
                self.shared_level -= 1
        for k in range(self.count):
            i, old = self.variables[k], self.center[k].value
            self.center[k].value = self.state.run.cache.deltas.coordinate(
                self.barrier.primary, i
            )
            if resize:
                finest &= self.level(k) <= self.least_level
                frame = self.state.mesh.notch_at(i, self.level(k)).frame
                moved = fabs(self.center[k].value - old) / frame
                shrinks = moved < SHORT_MOVE and (self.models or outcome == UNSUCCESSFUL)
                self.shift_level(k, 1 if moved > LONG_MOVE else -1 if shrinks else 0)
        return not (finest and outcome == UNSUCCESSFUL)

    cdef void probe(self) noexcept nogil:
        """One frame each way; or, against a bound, a half and a whole frame the other way."""
        cdef Py_ssize_t k = self.position // 2, i = self.variables[k]
        cdef double x = self.center[k].value
        cdef double step = self.state.mesh.notch_at(i, self.level(k)).frame
        cdef double up = self.state.domain.upper[i] - x, down = x - self.state.domain.lower[i]
        if self.position % 2 == 0:
            step *= 1 if up >= down else -1
        elif min(up, down) >= 0.1 * step:
            step *= -1 if up >= down else 1
        else:
            step = min(step, max(up, down)) * (0.5 if up >= down else -0.5)
        self.trial[k].value = self.state.mesh.snap(i, x, step)

    cdef void fit_probes(self) noexcept nogil:
        cdef Py_ssize_t k, i
        cdef double x
        for k in range(self.count):
            i, x, self.probes[3 * k] = self.variables[k], self.center[k].value, self.base
            self.variable_models.learn(
                i, x, self.probes + 3 * k,
                self.state.run.cache.deltas.coordinate(self.probes[3 * k + 1], i) - x,
                self.state.run.cache.deltas.coordinate(self.probes[3 * k + 2], i) - x,
            )

    cdef void leap(self) noexcept nogil:
        cdef Py_ssize_t k = self.position, i = self.variables[k]
        cdef double x = self.center[k].value, share = uniform(&self.state.rng)
        cdef double lower = self.state.domain.lower[i], upper = self.state.domain.upper[i]
        if not is_boxed(self.state.domain, i):
            upper = 10 * self.state.mesh.first_frame[i] * pow(10, -uniform(&self.state.rng))
            lower, upper = x - upper, x + upper
        self.trial[k].value = self.state.mesh.snap(i, x, lower + share * (upper - lower) - x)

    cdef void poll(self) noexcept nogil:
        cdef Py_ssize_t k, count = self.count
        cdef Notch notch
        if self.position == 0:
            for k in range(count):
                self.work[k] = self.state.mesh.notch_at(self.variables[k], self.level(k)).ratio
            maximal_basis(count, self.work, &self.state.rng, self.work + count, self.directions)
        for k in range(count):
            notch = self.state.mesh.notch_at(self.variables[k], self.level(k))
            self.trial[k].value = self.state.domain.nearest_value(
                self.variables[k],
                self.center[k].value + notch.mesh * self.directions[self.position * count + k],
            )

    cdef bint next_trial(self) except -1 nogil:
        cdef bint may_go_on
        memcpy(self.trial, self.center, self.count * sizeof(Change))
        if self.stage == PROBE:
            if self.position:
                self.probes[self.position + (self.position - 1) // 2] = self.awaited
            if self.position < 2 * self.count:
                self.probe()
                return True
            self.fit_probes()
            self.stage = MODEL
            if self.variable_models.minimize(self.base, self.count, self.trial, MODEL_REACH, NULL):
                return True
        if self.stage == MODEL:
            self.conclude(True)
            self.stage, self.position = LEAP, 0
        if self.stage == LEAP:
            self.conclude(False)
            memcpy(self.trial, self.center, self.count * sizeof(Change))
            while self.position < self.count and uniform(&self.state.rng) > LEAP_CHANCE:
                self.position += 1
            if self.position < self.count:
                self.leap()
                return True
            if self.barrier.best() != self.base or uniform(&self.state.rng) > POLL_CHANCE:
                return False
            self.stage, self.position = POLL, 0
        if self.barrier.dominated or self.position == 2 * self.count:
            self.position = 0
            may_go_on = self.conclude(not self.models)
            if self.models or not may_go_on:
                return False
        self.poll()
        return True

    cdef bint advance(self) except -1 nogil:
        cdef Py_ssize_t known = self.state.run.cache.count
        for _ in range(20 * self.count + 100):
            if self.awaited >= 0:
                self.barrier.observe(self.awaited, self.awaited + 1)
            if self.budget == 0:
                break
            if not self.next_trial():
                break
            self.position += 1
            self.awaited = claim_changed(self.state.run, self.base, self.count, self.trial)
            if self.awaited == known:
                self.budget -= 1
                return True
        self.stage, self.awaited = IDLE, -1
        return False
