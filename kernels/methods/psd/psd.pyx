"""Parallel space decomposition of MADS (Audet, Dennis and Le Digabel 2008).

The master hands subproblems the best point and a least mesh size. A pollster tries one direction
in the whole space per iteration; its mesh, which bounds theirs, shrinks only when none succeeds.
"""

cimport cython
from cpython.ref cimport PyObject

from madscore.kernels.cache cimport read_point
from madscore.kernels.iteration cimport Instance, IterationState
from madscore.kernels.directions cimport opposite_pair
from madscore.kernels.variable_models cimport VariableModels
from madscore.kernels.delta_store cimport Change
from madscore.kernels.mesh cimport place
from madscore.kernels.method cimport Method
from madscore.kernels.run cimport (
    CONVERGED,
    DIVERGED,
    EVALUATED,
    PENDING,
    POLL_ORIGIN,
    RUNNING,
    claim_changed,
    record_of,
    score_of,
)
from madscore.kernels.score cimport is_better
from madscore.kernels.selection cimport Selection
from madscore.kernels.subspace cimport IDLE, Subspace
from madscore.kernels.vectors cimport zero

cdef enum:
    POLLSTER_PERIOD = 500  # evaluations: the pollster is one process in so many
    HEADROOM = 24  # notches by which remembered step sizes may lie below the pollster's
    MAX_MODEL_CONSTRAINTS = 30
    MAX_MODEL_STEPS = 12  # on all variables, per sweep
    MAX_BARREN = 200  # subproblems in a row with no new point, beyond two sweeps


@cython.final
cdef class Psd(Method):
    cdef Selection selection
    cdef VariableModels variable_models
    cdef list owned_slots
    cdef PyObject** slots
    cdef Py_ssize_t n_slots, cursor, budget
    cdef bint merges, may_model, remembers
    cdef bint is_sized, models  # for the number of constraints; which must not be too many
    cdef int subproblem_origin, merge_origin, model_origin

    cdef int level  # of the pollster's mesh
    cdef Py_ssize_t next_poll, best_at_poll  # the cache's count when the pollster is due
    cdef Py_ssize_t covered, since_success  # variables handed out in this sweep; without a gain
    cdef Py_ssize_t barren

    # The master's own step on many variables, a merge or a model's minimum.
    cdef Change* changes
    cdef Py_ssize_t joint, joint_base, model_steps, merges_left
    cdef double reach
    cdef double* margins
    cdef double* last_frames  # of the last descent that converged; else 0
    cdef bint corrected

    def __cinit__(
        self, IterationState state, bint may_restart, Selection selection, Py_ssize_t budget,
        bint merges, bint models, bint remembers,
    ):
        self.selection, self.n_slots, self.budget = selection, state.batch_size, budget
        self.merges, self.may_model, self.remembers = merges, models, remembers
        self.changes = <Change*> self.pool.take(state.n, sizeof(Change))
        self.slots = <PyObject**> self.pool.take_bulk(self.n_slots, sizeof(PyObject*))
        self.last_frames = self.pool.doubles(state.n)
        self.variable_models = VariableModels(state, selection.size, 2 * self.n_slots)
        self.owned_slots = [Subspace(self.variable_models, remembers) for _ in range(self.n_slots)]
        for k, slot in enumerate(self.owned_slots):
            self.slots[k] = <PyObject*> slot
        self.subproblem_origin, self.merge_origin, self.model_origin = map(
            self.run.origin_code, ["subproblem", "merge", "separable model"]
        )

    cdef int start(self, const Instance* instance) except -1 nogil:
        self.selection.start()
        self.joint, self.best_at_poll, self.reach, self.is_sized = -1, -1, 1, False
        self.level = self.cursor = self.next_poll = self.covered = self.since_success = 0
        self.barren = self.model_steps = self.merges_left = 0
        return Method.start(self, instance)

    cdef int size_outputs(self) except -1 nogil:
        """Only now is the number of constraints known."""
        cdef Py_ssize_t k
        self.is_sized, self.models = True, self.may_model and self.run.m <= MAX_MODEL_CONSTRAINTS
        self.pool.reserve(&self.margins, 1 + self.run.m)
        for k in range(self.n_slots):
            (<Subspace> self.slots[k]).start(self.models)
        return self.variable_models.start(self.models)

    cdef int propose(self, Py_ssize_t width, Py_ssize_t room) except -1 nogil:
        cdef Py_ssize_t first = self.run.cache.count, last = first + width
        if not self.advance_starts(width, room):
            return 0
        if not self.is_sized:
            self.size_outputs()
        while self.is_running():
            if self.run.cache.count >= self.next_poll or self.is_barren():
                self.poll_whole_space()
            if self.run.cache.count < last and self.is_running():
                self.step_jointly(last)
            for _ in range(self.n_slots):
                if self.run.cache.count >= last or not self.is_running():
                    break
                self.cursor = (self.cursor + 1) % self.n_slots
                self.serve(<Subspace> self.slots[self.cursor])
            if self.run.cache.count > first or self.run.npending:
                break
        return 0

    cdef int resume_from(self, Py_ssize_t index) except -1 nogil:
        """It has started its frames anew already."""
        self.ending = RUNNING
        return self.receive_migrant(index)

    cdef double step_size(self, Py_ssize_t i) noexcept nogil:
        if not (self.is_sized and self.remembers) or self.ending == CONVERGED:
            return self.last_frames[i] or Method.step_size(self, i)
        return self.state.mesh.notch_at(i, self.variable_models.levels[i]).frame

    cdef int serve(self, Subspace slot) except -1 nogil:
        cdef Py_ssize_t count, end, k
        cdef int least_level
        self.run.origin = self.subproblem_origin
        if slot.stage != IDLE:
            if record_of(self.run, slot.awaited).state == PENDING:
                return 0
            if slot.advance():
                return 0
            end = slot.barrier.best()
            if self.merges and end != slot.base and end != self.state.barrier.best():
                for k in range(slot.count):
                    slot.trial[k].value = self.run.cache.deltas.coordinate(end, slot.variables[k])
                self.variable_models.note_gain(slot.base, end, slot.count, slot.trial)
        if self.is_holding():
            return 0
        while not self.is_barren():
            count = self.selection.next(slot.variables)
            self.covered += count
            self.since_success += count
            least_level = self.level - HEADROOM if self.remembers else self.level
            slot.begin(count, self.state.barrier.best(), self.budget, least_level)
            if slot.advance():
                self.barren = 0
                break
            self.barren += 1
        return 0

    cdef inline bint is_barren(self) noexcept nogil:
        return self.barren > 2 * self.state.n + MAX_BARREN

    cdef inline bint is_holding(self) noexcept nogil:
        """A subproblem should not start from a point that a joint step is about to overtake.
        Model steps come one by one, however, and many workers cannot wait for them."""
        if self.model_steps:
            return self.n_slots == 1
        return self.joint >= 0 or self.is_merge_due()

    cdef inline bint is_merge_due(self) noexcept nogil:
        return self.merges_left or self.variable_models.n_gains > self.n_slots // 8

    cdef int step_jointly(self, Py_ssize_t last) except -1 nogil:
        cdef Py_ssize_t best = self.state.barrier.best(), count
        cdef bint has_swept
        if self.joint >= 0:
            if record_of(self.run, self.joint).state == PENDING:
                return 0
            if self.model_steps:
                self.judge_model_step()
            elif not self.merges_left or self.has_gained():
                self.merges_left = self.variable_models.n_gains = 0
            self.joint = -1
        if not self.model_steps and self.is_merge_due():
            self.merges_left = self.merges_left or self.variable_models.n_gains
            self.run.origin = self.merge_origin
            while self.merges_left and self.run.cache.count < last:  # all gains, then ever fewer
                count = self.variable_models.merge(best, self.merges_left, self.changes)
                self.joint = claim_changed(self.run, best, count, self.changes)
                self.joint_base = best
                self.merges_left //= 3
            return 0
        has_swept = self.covered >= max(self.state.n, self.selection.size + 1)
        if self.models and not self.model_steps and has_swept:
            self.covered, self.model_steps, self.corrected = 0, MAX_MODEL_STEPS, False
            zero(1 + self.run.m, self.margins)
        if self.model_steps:
            self.step_on_models(best)
        return 0

    cdef inline bint has_gained(self) noexcept nogil:
        return is_better(score_of(self.run, self.joint), score_of(self.run, self.joint_base))

    cdef int step_on_models(self, Py_ssize_t best) except -1 nogil:
        cdef Py_ssize_t i, n = self.state.n
        cdef double* x = self.state.work
        read_point(self.run.cache, best, x)
        for i in range(n):
            self.changes[i] = Change(i, x[i])
        if not self.variable_models.minimize(best, n, self.changes, self.reach, self.margins):
            self.model_steps = 0
            return 0
        for i in range(n):
            x[i] = self.changes[i].value
        self.state.domain.apply_restriction(1, x)
        self.run.origin = self.model_origin
        self.joint, self.joint_base = self.run.claim_point(x), best
        return 0

    cdef void judge_model_step(self) noexcept nogil:
        cdef Py_ssize_t j
        self.model_steps -= 1
        if self.has_gained():
            self.reach, self.corrected = min(3 * self.reach, 1e4), False
        elif (
            not self.corrected and record_of(self.run, self.joint).state == EVALUATED
            and record_of(self.run, self.joint).f < record_of(self.run, self.joint_base).f
        ):
            for j in range(1, 1 + self.run.m):  # aim inside by as much as it missed
                self.margins[j] += 1.2 * max(self.variable_models.output(self.joint, j), 0.0)
            self.corrected = True
        else:
            self.reach, self.corrected = max(self.reach / 4, 0.05), False
            self.model_steps = max(self.model_steps - 3, 0)
            zero(1 + self.run.m, self.margins)

    cdef int poll_whole_space(self) except -1 nogil:
        cdef Py_ssize_t period, i, n = self.state.n, best = self.state.barrier.best()
        cdef bint finest = False
        cdef double* rows
        self.state.barrier.conclude()
        read_point(self.run.cache, best, self.state.center)
        if best != self.best_at_poll:
            self.level, self.since_success = min(self.level + 1, 0), 0
            if self.state.mesh.has_diverged(self.state.center):
                self.end(DIVERGED)
        else:
            finest = not self.state.mesh.refine(self.state.center)
            self.level -= not finest
        if finest and self.since_success > 4 * n:
            self.run.claims_convergence = True
            if self.is_barren() or not self.restarts:
                self.end(CONVERGED)
            self.level = self.since_success = 0
            for i in range(n):
                self.variable_models.levels[i] = 0
                self.last_frames[i] = self.state.mesh.frame_size[i]
        self.state.mesh.set_levels(self.level)
        self.best_at_poll, self.barren = best, 0
        period = max(min(<Py_ssize_t> POLLSTER_PERIOD, 10 * n), self.n_slots)
        self.next_poll = self.run.cache.count + period
        self.count_iteration()
        if self.is_running():
            rows = self.state.work
            opposite_pair(n, self.state.mesh.ratio, &self.state.rng, rows)
            self.state.mesh.center_on(self.state.center)
            place(
                1, n, self.state.mesh.anchor, self.state.mesh.offset,
                self.state.mesh.mesh_size, rows,
            )
            self.state.domain.project(1, rows)
            self.run.origin = POLL_ORIGIN
            self.run.claim_point(rows)
        return 0
