"""Who gets the next evaluations."""

cimport cython
from libc.math cimport INFINITY, fabs, pow, sqrt

from madscore.kernels.cache cimport read_point
from madscore.kernels.run cimport PENDING, record_of
from madscore.kernels.search cimport AXES, COVARIANCE, LOCAL, is_better, score_of
from madscore.kernels.vectors cimport clip, scaled_distance

# By track: LOCAL, COVARIANCE, AXES, POLL.
cdef double[4] SHARES = [1, 2, 0.5, 0.1]
cdef double[4] DELAYS = [0, 45, 13, 20]  # the head start of the local searches, per variable
cdef double POLISHING = 10  # what the local share is multiplied by, on the best point
cdef double CHAMPION = 2.5  # and a global search's, if it found that point
cdef double CONSTRAINED = 0.2  # and a global search's under constraints, which it cannot follow

cdef double FIRST_REACH = 4.7, FRESH_REACH = 1.5, POLISH_REACH = 0.16  # in first frames
cdef double UNTRIED = 1e-6  # an untried search waits until the first has slowed down this much
cdef double ROUGH_FAVOR = 10  # for a search by ranks, once the others keep running into failures
cdef double CATCH_UP = 4  # turns within which a lead must promise to reach the best point

cdef enum:
    ROUNDS_PER_TURN = 10  # in batches, where all local searches run at once
    ROUGH_TURN = 4  # evaluations per variable, for a model among failing points
    PATIENCE = 200  # rounds without a new point


@cython.final
cdef class Portfolio:
    def __cinit__(self, Descent descent, list searches, bint restarts):
        cdef Search search
        self.pool, self.descent, self.run = Pool(), descent, descent.run
        self.scatter, self.searches, self.restarts = Scatter(descent), searches, restarts
        self.arms, self.n_arms = <Arm*> self.pool.take(len(searches), sizeof(Arm)), len(searches)
        for k, search in enumerate(searches):
            self.arms[k].search, self.arms[k].track = <PyObject*> search, search.track
            self.arms[k].ranks_only = search.ranks_only
            self.has_models |= search.track == LOCAL and not search.ranks_only
            self.n_local += search.track == LOCAL
        for k in range(self.n_arms):  # a global search is a restart, unless there is no other
            self.arms[k].resting = self.n_local and not restarts
        for k in range(<int> POLL + 1):
            self.served[k] = DELAYS[k] * (descent.n + 1) * (self.n_local > 0)
        self.lead = self.polished = self.credited = -1

    cdef double gain(self, Score before, Score after) noexcept nogil:
        """The decrease of f; or, far larger, the relative decrease of the violation."""
        if not is_better(after, before):
            return 0
        if before.h:
            return 1e200 * (1 - after.h / before.h) * (after.h < (1 - 1e-6) * before.h)
        if before.f - after.f <= 1e-13 * fabs(after.f) + 1e-14 * fabs(self.first_f - after.f):
            return 0
        return before.f - after.f

    cdef double distance(self, Py_ssize_t a, Py_ssize_t b) noexcept nogil:
        cdef double* x = self.descent.work
        cdef Py_ssize_t n = self.descent.n
        read_point(self.run.cache, a, x)
        read_point(self.run.cache, b, x + n)
        return scaled_distance(n, x, x + n, self.descent.mesh.first_frame)

    cdef void set_lead(self, Py_ssize_t index, double reach) noexcept nogil:
        """All local searches work on the best point; those that suit take fresh starts in turn."""
        cdef Py_ssize_t k, turn, suited = 0
        cdef Arm* arm
        self.lead, self.reach, self.settled = index, reach, False
        self.on_best = index == self.descent.barrier.best()
        for k in range(self.n_arms):
            arm = self.arms + k
            if arm.track == LOCAL:
                arm.origin, arm.rate, arm.fruitless, arm.in_turn = -1, INFINITY, 0, False
                arm.ended, arm.resting = self.run.nfev, not (self.on_best and self.is_wanted(arm))
                suited += arm.ranks_only == self.rough
        turn = self.fresh_leads % (suited or self.n_local or 1)
        for k in range(self.n_arms):
            arm = self.arms + k
            if arm.track == LOCAL and not self.on_best and (
                arm.ranks_only == self.rough or not suited
            ):
                arm.resting &= turn != 0
                turn -= 1

    cdef int choose_lead(self) except -1 nogil:
        cdef Py_ssize_t best = self.descent.barrier.best()
        if self.lead < 0:
            self.first_f, self.polished = record_of(self.run, best).f, best
            self.set_lead(best, 1 if self.descent.mesh.is_sized else FIRST_REACH)
        elif self.gain(score_of(self.run, self.polished), score_of(self.run, best)):
            self.set_lead(best, clip(self.distance(self.polished, best), 1e-6, POLISH_REACH))
        elif self.restarts and self.scatter.far(1, 0):
            self.fresh_leads += 1
            self.set_lead(self.run.cache.count - 1, FRESH_REACH)
            self.charge(LOCAL, 1)
        return 0

    cdef int begin_turn(self, Arm* arm, Search search) except -1 nogil:
        cdef bint behind
        if arm.track != LOCAL:
            arm.origin = self.descent.barrier.best()
            search.adopt(arm.origin, 1, True)
        else:
            behind = is_better(score_of(self.run, self.lead), arm.best)
            if arm.origin < 0 or search.stalled or behind:
                search.adopt(self.lead, self.reach, arm.origin < 0)
            arm.origin = self.lead
        arm.best, arm.in_turn = score_of(self.run, arm.origin), True
        arm.spent = arm.rounds = arm.failures = 0
        return 0

    cdef bint is_barred(self, Py_ssize_t index) noexcept nogil:
        """Whether a point has failed, or is beyond an extreme barrier that the best is within."""
        return score_of(self.run, index).f >= max(1e19, 1e6 * fabs(self.first_f)) or (
            self.run.m and self.run.violation(index).extreme > 0
            and self.run.violation(self.descent.barrier.best()).extreme == 0
        )

    cdef inline bint is_wanted(self, Arm* arm) noexcept nogil:
        """Beside models, a search by ranks earns its evaluations only where points fail."""
        return self.rough or not arm.ranks_only or not self.has_models

    cdef inline bint is_rough(self, Arm* arm) noexcept nogil:
        return not arm.ranks_only and arm.failures > 0.25 * arm.spent

    cdef void end_turn(self, Arm* arm, bint stalled) noexcept nogil:
        cdef double gain = self.gain(score_of(self.run, arm.origin), arm.best)
        cdef Py_ssize_t k, best = self.descent.barrier.best()
        cdef Arm* other
        cdef bint can_wait
        arm.in_turn, arm.ended = False, self.run.nfev
        if arm.track != LOCAL:
            arm.origin, arm.resting = best, arm.track == AXES or not self.restarts
            return
        arm.rate, arm.fruitless = gain / max(arm.spent, 1), 0 if gain else arm.fruitless + 1
        # Under constraints a search may be closing in from outside, with no gain to show yet.
        arm.resting = stalled or arm.fruitless > (self.run.m > 0)
        if self.is_rough(arm) and self.on_best and arm.spent > self.descent.n and not self.rough:
            self.rough = True  # and the poll, which may leap over failures, waits no longer
            self.served[<int> POLL] = min(self.served[<int> POLL], self.served[<int> LOCAL])
        if gain:
            self.reach = clip(0.6 * self.distance(arm.origin, self.lead), 1e-8, FIRST_REACH)
        self.on_best = not is_better(score_of(self.run, best), score_of(self.run, self.lead))
        self.settled = True
        for k in range(self.n_arms):
            other = self.arms + k
            if other.track == LOCAL:
                can_wait = not (arm.resting or self.rough and other.ranks_only)
                if other.rate == INFINITY and gain and can_wait:
                    other.rate = UNTRIED * arm.rate
                if self.on_best and other != arm and self.is_wanted(other):
                    other.resting &= not gain and other.origin >= 0
                self.settled &= other.resting
        if not self.on_best:
            self.settled |= CATCH_UP * gain < self.gain(
                score_of(self.run, self.lead), score_of(self.run, best)
            )
        elif self.settled:
            self.polished, self.has_settled = self.lead, True

    cdef int collect(self) except -1 nogil:
        cdef Py_ssize_t k
        for k in range(self.n_arms):
            if (<Search> self.arms[k].search).count and (<Search> self.arms[k].search).is_back():
                self.take_round(self.arms + k, <Search> self.arms[k].search)
        return 0

    cdef int take_round(self, Arm* arm, Search search) except -1 nogil:
        cdef Py_ssize_t k, best = self.descent.barrier.best()
        cdef Score score
        cdef bint local = arm.track == LOCAL and arm.in_turn
        for k in range(search.count):
            score = search.score(k)
            if search.indices[k] == best and self.gain(score_of(self.run, self.credited), score):
                self.champion, self.credited = arm.track, best
            arm.failures += self.is_barred(search.indices[k])
            if is_better(score, arm.best):
                arm.best = score
            if local and is_better(score, score_of(self.run, self.lead)):
                self.lead = search.indices[k]
        search.finish_round()
        arm.rounds += 1
        if arm.in_turn and search.stalled or local and (
            arm.spent >= (ROUGH_TURN if self.is_rough(arm) else search.turn) * (self.descent.n + 1)
            if self.descent.batch_size == 1
            else arm.rounds >= ROUNDS_PER_TURN
        ):
            self.end_turn(arm, search.stalled)
        return 0

    cdef double share(self, Track track) noexcept nogil:
        cdef double share = SHARES[<int> track]
        if track == LOCAL and self.on_best and not self.settled:
            share *= sqrt(POLISHING) if self.run.domain.n_granular or self.rough else POLISHING
        if track == POLL and self.rough:
            return SHARES[<int> LOCAL]
        if track == COVARIANCE or track == AXES:
            share *= CHAMPION if track == self.champion else 1
            share *= CONSTRAINED if self.run.m and not self.rough else 1
        return share

    cdef void charge(self, Track track, Py_ssize_t evaluations) noexcept nogil:
        self.served[<int> track] += evaluations / self.share(track)

    cdef Arm* next_arm(self, Track track, int skipped) noexcept nogil:
        """One in mid-turn; else the fastest, where a rate doubles for each turn spent waiting."""
        cdef Arm* chosen = NULL
        cdef Arm* arm
        cdef double claim, strongest = -1
        cdef Py_ssize_t k
        for k in range(self.n_arms):
            arm = self.arms + k
            if arm.track != track or arm.resting or skipped >> k & 1:
                continue
            if arm.in_turn:
                return arm
            claim = (self.run.nfev - arm.ended) / (10.0 * (self.descent.n + 1))
            claim = min(arm.rate, 1e250) * pow(2, min(claim, 100.0))
            claim *= ROUGH_FAVOR if self.rough and arm.ranks_only else 1
            if claim > strongest:
                chosen, strongest = arm, claim
        return chosen

    cdef int next_track(self, int skipped) noexcept nogil:
        """The least served that can use evaluations, or -1. Any skip leaves out the poll."""
        cdef int track, chosen = -1
        cdef bint ready
        for track in range(<int> POLL + 1):
            if chosen >= 0 and self.served[track] >= self.served[chosen]:
                continue
            if track == <int> POLL:
                ready = not self.poll_is_done and not skipped
            else:
                ready = self.next_arm(<Track> track, skipped) != NULL
            if ready and not (track == <int> LOCAL and self.settled):
                chosen = track
        return chosen

    cdef int arms_on(self, Track track) noexcept nogil:
        cdef int k, arms = 0
        for k in range(self.n_arms):
            arms |= (self.arms[k].track == track) << k
        return arms

    cdef bint wants_poll(self) except -1 nogil:
        self.collect()
        return self.lead >= 0 and self.next_track(0) == <int> POLL

    cdef int serve(self, Arm* arm, Search search, Py_ssize_t width) except -1 nogil:
        cdef Py_ssize_t k, claimed
        cdef double lag = self.served[<int> arm.track] - 10 * self.descent.n
        for k in range(<int> POLL):  # a track that was idle has saved nothing up
            self.served[k] = max(self.served[k], lag)
        if search.count == 0:
            if not arm.in_turn:
                self.begin_turn(arm, search)
            if not search.stalled:
                search.plan(self.descent.batch_size if self.descent.asynchronous else width)
            if search.count == 0:
                search.stalled = True
                self.end_turn(arm, True)
                return 0
        claimed = max(search.release(width), 1)
        arm.spent += claimed
        self.charge(arm.track, claimed)
        return 0

    cdef Py_ssize_t propose(self, Py_ssize_t width) except -1 nogil:
        cdef Py_ssize_t k, first = self.run.cache.count, last = first + width
        # In a wide batch the covariance search goes last, and takes all that is left.
        cdef int held = self.arms_on(COVARIANCE) * (width >= 3 * self.descent.n)
        cdef int track, skipped = 1 << 30
        cdef Arm* arm
        for k in range(self.n_arms):  # the axes are worth another look from another basin
            arm = self.arms + k
            if arm.track == AXES and arm.resting and self.restarts and self.credited > arm.origin:
                arm.resting = self.distance(arm.origin, self.credited) < 0.3
        for _ in range(PATIENCE):
            self.collect()
            if self.run.cache.count < last and (self.lead < 0 or self.settled):
                self.choose_lead()
            if self.run.cache.count >= min(<double> last, self.scatter.grid_size):
                break
            if record_of(self.run, self.lead).state == PENDING:
                skipped |= self.arms_on(LOCAL)
            elif not self.on_best and self.is_barred(self.lead):
                self.settled = True
            track = self.next_track(skipped | held)
            if track >= 0:
                arm = self.next_arm(<Track> track, skipped | held)
                self.serve(arm, <Search> arm.search, last - self.run.cache.count)
                if (<Search> arm.search).count and not (<Search> arm.search).is_back():
                    skipped |= 1 << (arm - self.arms)
            elif held:
                held = 0
            else:
                break
        return self.run.cache.count - first
