"""Several objectives. Moves and descents share the evaluations by the hypervolume that they have
gained of late."""

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport uint8_t

from madscore.kernels.archive cimport Archive, archive_size, index_of
from madscore.kernels.front cimport Front
from madscore.kernels.iteration cimport Instance, IterationState
from madscore.kernels.rng cimport below, uniform
from madscore.kernels.run cimport CONVERGED, DIVERGED, EXHAUSTED, objective_of, score_of
from madscore.kernels.scalarization cimport Scalarization
from madscore.kernels.subrun cimport SEED_STRIDE, Layer
from madscore.kernels.variation cimport MOVES, Move, Variation

cdef enum:
    LOCAL = 5  # the sources after the moves: short descents, and long ones that may look anywhere
    GLOBAL
    SOURCES
    PATIENCE = 30  # draws in a row without a new point
    CONFIRMED_GAPS = 4
    GAP_DRAWS = 24

cdef double SETTLED_GAIN = 1e-4  # of the hypervolume, in a window of so many groups of n + 1:
cdef double SETTLED_WINDOW = 30
cdef double WIDE_GAP = 0.025  # in ranges, to its middle; while one is filled, nothing has settled
cdef double THOROUGH_GROUPS = 200  # the budget of a descent that confirms an end
cdef double OPENED_GROUPS = 10  # of known points, which take the place of the first descents
cdef double HORIZON = 20  # times the run so far, which stands in for a budget that is far larger

cdef struct Source:
    double gain, spent  # both fade
    bint is_busy  # in this batch: it waits for its points


@cython.final
cdef class Pareto(Layer):
    cdef Front front
    cdef Variation variation
    cdef Scalarization local, wide
    cdef Source[SOURCES] sources
    cdef uint8_t[5] origins  # of the moves
    cdef double* values
    cdef double* aim  # of a descent into a gap
    cdef Py_ssize_t descents  # local ones that have begun
    cdef Py_ssize_t window_end, iteration_end  # the run's evaluations
    cdef double window_gain
    # Once the gains have died down, a descent to its very end confirms each end of the front.
    cdef Py_ssize_t ends_to_confirm
    cdef Py_ssize_t gaps_to_confirm  # and then, under constraints, its widest gaps
    cdef bint has_confirmed
    # Of the moves' infeasible points since the last descent from one, the farthest from being
    # dominated; or -1. Another piece of the front may lie near it.
    cdef Py_ssize_t prospect
    cdef double prospect_clearance

    def __cinit__(self, IterationState state, bint may_restart, local_solver, wide_solver):
        self.front = Front(state)
        self.variation, self.values = Variation(state, self.front), self.pool.doubles(self.front.k)
        self.aim = self.pool.doubles(self.front.k)
        self.local = Scalarization(self.run, local_solver, state, self.front)
        self.wide = Scalarization(self.run, wide_solver, state, self.front)
        for move, name in enumerate(["between", "beyond", "poll", "axis", "difference"]):
            self.origins[move] = self.run.origin_code(name)

    cdef int start(self, const Instance* instance) except -1 nogil:
        cdef Instance own = instance[0]
        cdef int source
        own.seed -= SEED_STRIDE * self.run.nknown  # after more known points, other moves
        Layer.start(self, &own)
        self.front.start()
        self.variation.start()
        self.local.start()
        self.wide.start()
        for source in range(SOURCES):
            self.sources[source] = Source(0, 0, False)
        self.descents = self.window_end = self.iteration_end = self.ends_to_confirm = 0
        self.window_gain, self.has_confirmed = 1, False
        self.prospect, self.prospect_clearance, self.gaps_to_confirm = -1, 0, 0
        if self.run.nknown > OPENED_GROUPS * (self.state.n + 1):
            self.descents = self.front.k + 2
        return 0

    def answer(self, Py_ssize_t first_unobserved):
        """Points that it has yet to observe must not reach its own archive early."""
        cdef Archive front = self.front.archive
        cdef Py_ssize_t index, count = self.run.cache.count
        if not self.run.feasible:
            return Layer.answer(self, first_unobserved)
        news = [index for index in range(first_unobserved, count) if self.is_feasible(index)]
        if news:
            front = Archive(self.front.k)
            for index in [*self.front.archive.indices(), *news]:
                front.add(self.read_values(index), index)
        return front.indices(), True

    cdef inline bint is_feasible(self, Py_ssize_t index) noexcept nogil:
        return score_of(self.run, index).h == 0

    cdef const double* read_values(self, Py_ssize_t index) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.front.k):
            self.values[i] = objective_of(self.run, index, i)
        return self.values

    cdef int observe(self, Py_ssize_t first, Py_ssize_t last) except -1 nogil:
        cdef Py_ssize_t index
        cdef double gain
        if self.starting:
            Layer.observe(self, first, last)
        for index in range(first, last):
            gain = self.front.add(self.read_values(index), index) if self.is_feasible(index) else -1
            self.variation.learn(index, gain >= 0)
            self.credit(self.variation.trial(index).source, max(gain, 0.0))
            if gain >= 0 and self.local.gap > WIDE_GAP and self.local.is_in_gap(self.values):
                self.window_gain += SETTLED_GAIN  # near an end, that may add next to no volume
            if 0 < score_of(self.run, index).h < INFINITY:
                self.consider_prospect(index)
        return 0

    cdef int consider_prospect(self, Py_ssize_t index) except -1 nogil:
        cdef double clearance
        if 0 <= self.variation.trial(index).source < MOVES:
            clearance = self.front.clearance(self.read_values(index))
            if clearance > self.prospect_clearance:
                self.prospect, self.prospect_clearance = index, clearance
        return 0

    cdef inline bint needs_detours(self) noexcept nogil:
        """Under constraints the moves alone may neither fill the front nor leave its piece."""
        return self.run.m >= self.front.k and archive_size(self.front.archive) > 0

    cdef void credit(self, int source, double gain) noexcept nogil:
        cdef double kept = 1 - 1.0 / max(self.run.nfev, self.state.n + 1)
        cdef int k
        self.window_gain += gain
        for k in range(SOURCES):
            self.sources[k].gain *= kept
            self.sources[k].spent *= kept
        if source >= 0:
            self.sources[source].gain += gain
            self.sources[source].spent += 1

    cdef int propose(self, Py_ssize_t width, Py_ssize_t room) except -1 nogil:
        cdef Py_ssize_t end = self.run.cache.count + width, misses = 0
        cdef int source
        if not self.advance_starts(width, room):
            return 0
        self.keep_time()
        for source in range(SOURCES):
            self.sources[source].is_busy = source < MOVES and not archive_size(self.front.archive)
        self.sources[GLOBAL].is_busy = not self.restarts
        while self.run.cache.count < end and self.is_running():
            source = self.choose_source()
            if source < 0 or misses > PATIENCE:
                return self.draw_anywhere(end - self.run.cache.count)
            if source < MOVES:
                self.run.origin = self.origins[source]
                misses = 0 if self.variation.claim(<Move> source) else misses + 1
            else:
                misses += not self.descend(source, end - self.run.cache.count)
        return 0

    cdef int draw_anywhere(self, Py_ssize_t count) except -1 nogil:
        self.random_points.far(count, 0)
        if self.run.npending == 0:
            self.end(EXHAUSTED)
        return 0

    cdef int keep_time(self) except -1 nogil:
        """An iteration is n + 1 evaluations, or a batch."""
        cdef double window = SETTLED_WINDOW * max(self.state.n + 1, self.state.batch_size)
        if self.run.nfev >= self.window_end and self.has_opened() and not self.is_confirming():
            self.judge_window(<Py_ssize_t> window)
        if self.run.nfev >= self.iteration_end:
            if self.iteration_end:
                self.count_iteration()
            self.iteration_end = self.run.nfev + self.state.n + 1
        return 0

    cdef void judge_window(self, Py_ssize_t window) noexcept nogil:
        cdef bint is_settled = self.window_gain < SETTLED_GAIN
        if is_settled and not self.has_confirmed:
            self.ends_to_confirm, self.has_confirmed = self.front.k, True
            self.gaps_to_confirm = CONFIRMED_GAPS if self.needs_detours() else 0
            return
        self.run.has_converged = self.has_confirmed = is_settled
        self.window_end, self.window_gain = self.run.nfev + window, 0
        if is_settled and not self.restarts:
            self.end(CONVERGED)

    cdef bint is_confirming(self) noexcept nogil:
        cdef bint has_more = self.ends_to_confirm + self.gaps_to_confirm > 0
        return has_more or self.local.is_thorough and not self.local.is_over()

    cdef inline bint has_opened(self) noexcept nogil:
        """The first descents seek the middle of the front, then each of its ends."""
        return self.descents > self.front.k + 1

    cdef int choose_source(self) noexcept nogil:
        cdef double[SOURCES] rates
        cdef double total = 0, chances = 0, floor = self.state.tuned.source_floor
        cdef int k, chosen = -1
        if not self.sources[LOCAL].is_busy and (self.is_confirming() or not self.has_opened()):
            return LOCAL
        for k in range(SOURCES):
            rates[k] = self.sources[k].gain / (self.sources[k].spent + 1)
            total += rates[k]
        for k in range(SOURCES):
            if not self.sources[k].is_busy:
                rates[k] = floor + (rates[k] / total if total else 0)
                chances += rates[k]
                chosen = k if uniform(&self.state.rng) * chances < rates[k] else chosen
        return chosen

    cdef bint descend(self, int source, Py_ssize_t width) except -1 nogil:
        """True if it claims a point."""
        cdef Py_ssize_t index, first = self.run.cache.count
        if source == LOCAL:
            self.advance(self.local, False, width)
        else:
            self.advance(self.wide, True, width)
        for index in range(first, self.run.cache.count):
            self.variation.trial(index).source = source
        self.sources[source].is_busy = self.run.npending > 0
        return self.run.cache.count > first

    cdef int advance(self, Scalarization descent, bint is_global, Py_ssize_t width) except -1 nogil:
        descent.collect()
        if descent.status() == DIVERGED:
            self.end(DIVERGED)
            return 0
        if descent.is_look_due():
            descent.look()
        if descent.is_over() or descent.has_slowed:
            self.begin_descent(descent, is_global)
        descent.propose(width)
        return 0

    cdef int begin_descent(self, Scalarization descent, bint is_global) except -1 nogil:
        cdef Py_ssize_t objective = -1, start = self.run.best, k = self.front.k
        cdef double budget = self.state.tuned.descent_groups * (self.state.n + 1)
        cdef const double* member = NULL
        cdef bint is_opening = not (is_global or self.has_opened())
        cdef bint may_detour = self.needs_detours() and not (is_global or is_opening)
        cdef bint fills_gap = False
        descent.is_thorough = self.ends_to_confirm > 0 and not is_global
        if descent.is_thorough:
            self.ends_to_confirm -= 1
            objective, budget = self.ends_to_confirm, THOROUGH_GROUPS * (self.state.n + 1)
        elif is_opening:
            objective = self.descents - 1 if self.descents <= k else -1
        elif may_detour and self.gaps_to_confirm:
            self.gaps_to_confirm, fills_gap = self.gaps_to_confirm - 1, True
        elif may_detour and self.prospect >= 0 and below(&self.state.rng, 2):
            return self.begin_at_prospect(descent, budget)
        elif uniform(&self.state.rng) < self.state.tuned.end_chance:
            objective = below(&self.state.rng, k)
        else:
            fills_gap = may_detour
        if fills_gap:
            member = self.front.widest_gap(GAP_DRAWS, self.aim)
        elif archive_size(self.front.archive):
            member = self.front.draw(NULL) if objective < 0 else self.front.extreme(objective)
        else:  # feasibility comes first, however long it takes
            budget = max(budget, <double> self.run.nfev)
        if member != NULL:
            start = index_of(self.front.archive, member)
        if is_global:
            share = self.state.tuned.global_share
            budget = max(
                budget, share * min(<double> self.run.max_evals, HORIZON * (self.run.nfev + budget))
            )
        self.descents += not is_global
        descent.open_at(start, objective, budget, is_global, self.aim if fills_gap else NULL)
        return descent.begin(self.next_instance(start, 0))

    cdef int begin_at_prospect(self, Scalarization descent, double budget) except -1 nogil:
        cdef Py_ssize_t start = self.prospect
        self.prospect, self.prospect_clearance = -1, 0
        descent.open_at(start, -1, budget, False, NULL)
        return descent.begin(self.next_instance(start, 0))

    cdef double step_size(self, Py_ssize_t i) noexcept nogil:
        """At the front's first point."""
        cdef double frame = 1
        if archive_size(self.front.archive) and i < self.state.domain.n_ordered:
            frame = self.variation.frame_of(self.front.extreme(0))
        return max(frame * self.state.mesh.first_frame[i], self.state.domain.granularity[i])
