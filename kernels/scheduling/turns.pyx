"""The turns of the local searches."""

cimport cython
from libc.math cimport INFINITY, fabs, pow

from madscore.kernels.run cimport record_of, score_of
from madscore.kernels.score cimport is_better, marks_failure
from madscore.kernels.search cimport Search
from madscore.kernels.vectors cimport Ranked, clip, sort_ranked

cdef double FEASIBILITY_GAIN = 1e200  # ranks any gain in the violation above any in f
cdef double LEAST_RELIEF = 1e-6  # of the violation, to count as a gain
# A decrease of f is rounding below these shares of f, and of the descent so far.
cdef double F_ROUNDING = 1e-13, DESCENT_ROUNDING = 1e-14
cdef double LEAST_POLISH_REACH = 1e-6, LEAST_REACH = 1e-8  # first steps must clear the rounding
cdef double MAX_RATE = 1e250, MAX_DOUBLINGS = 100  # a claim must not overflow


cdef bint is_gain_in_feasibility(double gain) noexcept nogil:
    return gain >= LEAST_RELIEF * FEASIBILITY_GAIN


cdef inline bint is_worth_waking(Member* member, double gain) noexcept nogil:
    """A search that gave up may succeed from a point that another has since improved."""
    return gain > 0 or member.start < 0


@cython.final
cdef class Turns:
    def __cinit__(self, IterationState state, list searches):
        cdef Search search
        self.pool, self.state, self.run, self.tuned = Pool(), state, state.run, state.tuned
        self.members = <Member*> self.pool.take(len(searches), sizeof(Member))
        self.count = len(searches)
        for k, search in enumerate(searches):
            self.members[k].search, self.members[k].traits = <PyObject*> search, search.traits
            if search.traits.is_complement:
                self.complement = self.members + <Py_ssize_t> k
            if search.traits.opens:
                self.opener = self.members + <Py_ssize_t> k
            self.has_models |= not (search.traits.ranks_only or search.traits.polishes_only)

    cdef void start(self) noexcept nogil:
        self.phase, self.lead, self.known_reach, self.fresh_starts = UNSTARTED, -1, 0, 0
        self.first_f, self.has_settled, self.hits_failures, self.offerer = 0, False, False, NULL
        self.is_opening, self.has_concluded = self.opener != NULL, False

    cdef double gain(self, Score before, Score after) noexcept nogil:
        cdef double noise = F_ROUNDING * fabs(after.f)
        cdef bint is_relieved = after.h < (1 - LEAST_RELIEF) * before.h
        if not is_better(after, before):
            return 0
        if before.h:
            return FEASIBILITY_GAIN * (1 - after.h / before.h) if is_relieved else 0
        noise += DESCENT_ROUNDING * fabs(self.first_f - after.f)
        return before.f - after.f if before.f - after.f > noise else 0

    cdef bint is_barred(self, Py_ssize_t index) noexcept nogil:
        """Whether a point has failed, or is beyond an extreme barrier that the best is within."""
        if marks_failure(score_of(self.run, index).f, self.first_f):
            return True
        return (
            self.run.m > 0
            and self.run.violation(index).extreme > 0
            and self.run.violation(self.state.barrier.best()).extreme == 0
        )

    cdef inline bint is_useful(self, Member* member) noexcept nogil:
        """Beside models, a search by ranks earns its evaluations only where points fail."""
        return self.hits_failures or not member.traits.ranks_only or not self.has_models

    # The lead.

    cdef double usual_reach(self) noexcept nogil:
        return 1 if self.state.mesh.is_sized else self.tuned.first_reach

    cdef int measure_known_points(self) except -1 nogil:
        """Those near the best tell how far an earlier search had come. The first steps reach as
        far as the nearest n, which a model needs, and a batch more."""
        cdef Py_ssize_t k, count = self.run.cache.count, best = self.state.barrier.best()
        cdef Py_ssize_t farthest = min(self.run.domain.n_ordered + self.state.batch_size, count - 1)
        cdef Ranked* near = <Ranked*> self.pool.resize(NULL, count, sizeof(Ranked))
        for k in range(count):
            near[k] = Ranked(self.state.frames_between(k, best), k)
        sort_ranked(count, near)
        self.known_reach = clip(near[farthest].key, LEAST_REACH, self.usual_reach())
        self.pool.drop(near)
        return 0

    cdef bint take_best_point(self) noexcept nogil:
        cdef Py_ssize_t best = self.state.barrier.best()
        if self.phase == UNSTARTED:
            self.first_f, self.polished, self.has_settled = record_of(self.run, best).f, best, False
            self.set_lead(best, self.known_reach or self.usual_reach())
            self.known_reach = 0
            return True
        if not self.gain(score_of(self.run, self.polished), score_of(self.run, best)):
            return False
        cdef double moved = self.state.frames_between(self.polished, best)
        self.set_lead(best, clip(moved, LEAST_POLISH_REACH, 1))
        return True

    cdef bint has_polished(self, Py_ssize_t index) noexcept nogil:
        return self.has_settled and not self.gain(
            score_of(self.run, self.polished), score_of(self.run, index)
        )

    cdef void take_fresh_start(self, Py_ssize_t index) noexcept nogil:
        self.fresh_starts, self.offerer = self.fresh_starts + 1, NULL
        self.set_lead(index, 1)

    cdef bint take_neighbor(self) except -1 nogil:
        cdef Py_ssize_t k
        for k in range(self.count):
            if self.take_offer(self.members + k):
                return True
        return False

    cdef bint take_offer(self, Member* member) except -1 nogil:
        """The complement rests meanwhile, or it would undo its own move."""
        cdef Py_ssize_t neighbor = (<Search> member.search).claim_lead(self.state.barrier.best())
        if neighbor < 0:
            return False
        self.offerer = NULL if member == self.complement else member
        self.set_lead(neighbor, 1)
        if self.complement != NULL:
            self.complement.activity = RESTING
        return True

    cdef void take_over(self, Py_ssize_t index, double reach) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.count):
            (<Search> self.members[k].search).drop_unreleased_round()
        self.offerer = NULL
        self.set_lead(index, max(reach, LEAST_POLISH_REACH))

    cdef void move_lead(self, Py_ssize_t index) noexcept nogil:
        cdef Py_ssize_t k
        cdef Member* member
        cdef double moved = self.state.frames_between(self.lead, index)
        self.reach = clip(moved, LEAST_POLISH_REACH, self.usual_reach())
        self.lead, self.phase = index, POLISHING
        for k in range(self.count):
            member = self.members + k
            (<Search> member.search).drop_unreleased_round()
            if self.is_useful(member):
                member.activity, member.fruitless = WAITING, 0

    cdef void drop_barred_lead(self) noexcept nogil:
        if self.phase == CHASING and self.is_barred(self.lead):
            self.phase = SETTLED

    cdef void set_lead(self, Py_ssize_t index, double reach) noexcept nogil:
        """All the useful searches work on the best point, and one on a fresh start."""
        cdef Member* member
        cdef Py_ssize_t k
        self.lead, self.reach = index, reach
        self.phase = POLISHING if index == self.state.barrier.best() else CHASING
        for k in range(self.count):
            member = self.members + k
            member.start, member.rate, member.fruitless = -1, INFINITY, 0
            member.ended, member.activity = self.run.nfev, RESTING
            if self.phase == POLISHING and self.is_useful(member) or member == self.complement:
                member.activity = WAITING
        member = self.member_for_fresh_start() if self.phase == CHASING else NULL
        if member != NULL:
            member.activity = WAITING

    cdef inline Fitness fitness(self, Member* member) noexcept nogil:
        cdef bint is_long_run = self.run.nfev > self.tuned.long_run * (self.state.n + 1)
        if member == self.offerer or member == self.opener:
            return PREFERRED
        if member.traits.ranks_only or member.traits.polishes_only:
            return UNSUITED
        return TOO_COSTLY if is_long_run and member.traits.is_costly else SUITED

    cdef Member* member_for_fresh_start(self) noexcept nogil:
        """In rotation among the fittest."""
        cdef Py_ssize_t k, position, rivals = 0
        cdef Fitness best = UNSUITED
        for k in range(self.count):
            best = max(best, self.fitness(self.members + k))
        for k in range(self.count):
            rivals += self.fitness(self.members + k) == best
        position = self.fresh_starts % (rivals or 1)
        for k in range(self.count):
            if self.fitness(self.members + k) == best:
                if position == 0:
                    return self.members + k
                position -= 1
        return NULL

    # Turns.

    cdef double claim_to_turn(self, Member* member) noexcept nogil:
        """Its last rate, which doubles as it waits, so that no search is forgotten."""
        cdef double wait = self.run.nfev - member.ended
        cdef double doublings = wait / (self.tuned.turn * (self.state.n + 1))
        return min(member.rate, MAX_RATE) * pow(2, min(doublings, MAX_DOUBLINGS))

    cdef Member* next_member(self) noexcept nogil:
        cdef Member* chosen = NULL
        cdef Member* member
        cdef double claim, strongest = -1
        cdef Py_ssize_t k
        if self.phase == SETTLED:
            return NULL
        for k in range(self.count):
            member = self.members + k
            if member.activity == RESTING or member.is_busy:
                continue
            if member.activity == IN_TURN:
                return member
            claim = self.claim_to_turn(member)
            if claim > strongest:
                chosen, strongest = member, claim
        return chosen

    cdef int begin_turn(self, Member* member) except -1 nogil:
        cdef Score lead = score_of(self.run, self.lead)
        cdef bint is_untried = member.start < 0
        assert member.activity == WAITING and self.phase in (POLISHING, CHASING)
        if is_untried or (<Search> member.search).stalled or is_better(lead, member.best):
            (<Search> member.search).work_from(self.lead, self.reach, is_untried)
        open_turn(member, self.lead, lead)
        return 0

    cdef void follow(self, Member* member, Py_ssize_t index) noexcept nogil:
        cdef Score score = score_of(self.run, index)
        member.failures += self.is_barred(index)
        if is_better(score, member.best):
            member.best = score
        if member.activity == IN_TURN and is_better(score, score_of(self.run, self.lead)):
            self.lead = index

    cdef bint is_turn_over(self, Member* member) noexcept nogil:
        if self.state.batch_size > 1:  # the searches run side by side, each at its own width
            return member.rounds >= self.tuned.turn
        cdef double groups = member.traits.turn
        # The opener stalls soon anyway.
        if self.complement != NULL and member != self.complement and member != self.opener:
            groups = min(groups, self.complement.traits.others_turn)
        return member.spent >= groups * (self.run.domain.n_ordered + 1)

    cdef void end_turn(self, Member* member, bint stalled) noexcept nogil:
        cdef double reach, gain = self.gain(score_of(self.run, member.start), member.best)
        cdef Score best = score_of(self.run, self.state.barrier.best())
        cdef bint leads = not is_better(best, score_of(self.run, self.lead))
        cdef bint is_conclusive = stalled and (<Search> member.search).is_conclusive and not (
            is_better(score_of(self.run, self.lead), member.best)
        )
        # Under constraints a search may be closing in from outside, with no gain to show yet.
        cdef int patience = 1 if self.run.m else 0
        member.ended, member.rate = self.run.nfev, gain / max(member.spent, 1)
        member.fruitless = 0 if gain else member.fruitless + 1
        # A complement's moves that have failed say nothing of those that are untried.
        cdef bint gives_up = member.fruitless > patience and member != self.complement
        member.activity = RESTING if stalled or gives_up else WAITING
        if self.phase == POLISHING and member.failures > self.state.n:
            self.hits_failures = True
        if gain:
            reach = self.state.frames_between(member.start, self.lead)
            self.reach = clip(reach, LEAST_REACH, self.tuned.first_reach)
        # Under constraints, a search that creeps far from the feasible points still has gains.
        if gain and member.activity == WAITING and member != self.complement and self.run.m == 0:
            self.rate_the_untried(member)
        if leads:
            self.wake_others(member, gain)
        if is_conclusive:
            self.rest_all()
        if member == self.opener:
            self.is_opening = False
        if leads:
            self.has_concluded = is_conclusive or self.has_concluded and not gain
        self.phase = self.phase_after(gain, leads)
        if leads and self.phase == SETTLED:
            self.polished, self.has_settled = self.lead, True
            self.run.claims_convergence = True

    cdef void wake_others(self, Member* finished, double gain) noexcept nogil:
        cdef Member* other
        cdef Py_ssize_t k
        for k in range(self.count):
            other = self.members + k
            if other != finished and other.activity == RESTING:
                if self.is_useful(other) and is_worth_waking(other, gain):
                    other.activity = WAITING

    cdef void rest_all(self) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.count):
            if self.members + k != self.complement:
                self.members[k].activity = RESTING

    cdef void rate_the_untried(self, Member* finished) noexcept nogil:
        """While one search gains, the others can wait; but not the complement."""
        cdef Member* other
        cdef Py_ssize_t k
        for k in range(self.count):
            other = self.members + k
            if other != self.complement and other.rate == INFINITY:
                other.rate = self.tuned.untried_rate * finished.rate

    cdef Phase phase_after(self, double gain, bint leads) noexcept nogil:
        """They settle when all rest; or when the lead is behind, and too slow to catch up."""
        cdef Score best = score_of(self.run, self.state.barrier.best())
        cdef double lag = self.gain(score_of(self.run, self.lead), best)
        cdef Py_ssize_t k
        if self.tuned.catch_up_turns * gain < lag:
            return SETTLED
        for k in range(self.count):
            if self.members[k].activity != RESTING:
                return POLISHING if leads else CHASING
        return SETTLED
