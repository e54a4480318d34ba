"""Who gets the next evaluations."""

cimport cython
from cpython.ref cimport PyObject
from libc.math cimport sqrt

from madscore.kernels.domain cimport has_choices
from madscore.kernels.rivalry cimport LOCAL_SIDE
from madscore.kernels.run cimport PENDING, has_known_sample, record_of, score_of
from madscore.kernels.search cimport Search
from madscore.kernels.turns cimport (
    ABSENT,
    IN_TURN,
    POLISHING,
    RESTING,
    SETTLED,
    UNSTARTED,
    WAITING,
    open_turn,
)

cdef enum:
    LOCAL = 0  # the position of the local searches' group
    PATIENCE = 200  # rounds without a new point, after which the poll may try
    SURVEY_SPACING = 3  # by which the run grows between surveys; one line may miss the ripples


cdef list by_group(list searches):
    """The local searches, then each class of global ones."""
    cdef Search search
    cdef list local = [], shares = []
    cdef dict classes = {}
    for search in searches:
        if search.traits.is_local:
            local.append(search)
        elif type(search) in classes:
            classes[type(search)].append(search)
        else:
            classes[type(search)] = [search]
            shares.append((-search.traits.share, len(shares), classes[type(search)]))
    return [local] + [entry[2] for entry in sorted(shares)]


@cython.final
cdef class Scheduler:
    def __cinit__(self, RandomPoints random_points, list searches):
        cdef IterationState state = random_points.state
        cdef list groups = by_group(searches)
        cdef Group* group
        cdef Member* member
        cdef Search search
        self.pool, self.state, self.run, self.tuned = Pool(), state, state.run, state.tuned
        self.random_points, self.searches = random_points, searches
        self.turns, self.calibration = Turns(state, groups[LOCAL]), Calibration(state)
        self.n_groups, self.n_members = len(groups), len(searches)
        self.groups = <Group*> self.pool.take(self.n_groups, sizeof(Group))
        self.members = <Member**> self.pool.take(self.n_members, sizeof(Member*))
        self.groups[LOCAL] = Group(self.turns.members, self.turns.count, 1, 0)
        for g, listed in enumerate(groups):
            group = self.groups + <Py_ssize_t> g
            if g != LOCAL:
                group.members = <Member*> self.pool.take(len(listed), sizeof(Member))
                group.count = len(listed)
            for k, search in enumerate(listed):
                member, position = group.members + <Py_ssize_t> k, searches.index(search)
                self.members[position] = member
                if g != LOCAL:
                    member.search, member.traits = <PyObject*> search, search.traits
                    group.share = search.traits.share
                if search.traits.is_frugal:
                    self.frugal, self.rivalry = group, Rivalry(state)
        # A line through the best point says nothing of the variables that a complement moves.
        may_anneal = self.turns.complement == NULL and any([s.traits["anneals"] for s in searches])
        if self.turns.count and may_anneal:
            self.survey = Survey(state)

    cdef void start(self, bint restarts) noexcept nogil:
        cdef Py_ssize_t g, k
        cdef Member* member
        # Without local searches nobody has a head start. With them, a global search is a restart.
        cdef double head_start_unit = self.state.n + 1 if self.turns.count else 0
        cdef bint may_go_global = restarts or not self.turns.count
        for k in range(self.n_members):
            member = self.members[k]
            (<Search> member.search).start()
            member.activity = WAITING if member.traits.is_local or may_go_global else RESTING
            member.start, member.is_busy = 0, False
        self.groups[LOCAL].served = 0
        for g in range(LOCAL + 1, self.n_groups):
            member = self.groups[g].members + self.groups[g].count - 1
            self.groups[g].served = member.traits.head_start * head_start_unit
        self.poll_served, self.poll_is_done = self.tuned.head_start * head_start_unit, False
        self.restarts, self.credited, self.extensions, self.first_calibration = restarts, -1, 0, 0
        self.choose_regime()
        self.surveys = restarts and self.survey is not None and self.regime == USUAL
        self.next_survey = self.tuned.survey_after * (self.state.n + 1)
        self.turns.start()
        self.calibration.start()
        if self.surveys:
            self.survey.start()

    cdef void choose_regime(self) noexcept nogil:
        cdef bint is_small = self.run.max_evals <= self.tuned.small_budget * (self.state.n + 1)
        self.regime = USUAL
        if self.frugal == NULL:
            return
        if self.restarts and is_small and self.state.mesh.is_box_to_be_searched():
            self.regime = FRUGAL
            self.rivalry.start()
        else:
            self.frugal.members.activity = ABSENT

    cdef bint wants_middle(self) noexcept nogil:
        if self.regime == FRUGAL:
            return not has_choices(self.state.domain)
        return self.surveys and not self.turns.is_opening

    # Shares.

    cdef double current_share(self, Group* group) noexcept nogil:
        cdef double share = group.share, boost = self.tuned.leading_boost
        if self.regime == FRUGAL:
            return share
        if self.regime != USUAL:
            return self.share_if_rugged(group)
        if group == self.groups + LOCAL:
            if self.turns.phase == POLISHING or self.extensions:
                share *= sqrt(boost) if self.run.domain.n_granular else boost
            return share
        return share / boost if self.run.m else share  # it makes no use of the constraints' values

    cdef double share_if_rugged(self, Group* group) noexcept nogil:
        cdef double boost = self.tuned.leading_boost
        cdef bint has_new_best = self.regime == REPEATING and self.turns.phase == POLISHING
        if group == self.groups + LOCAL:
            if self.regime == CLOSING or has_new_best:
                return group.share
            return group.share / boost
        if self.regime == CLOSING:
            return group.share / boost / boost
        if group.members.traits.needs_separability:
            return group.share * (boost if self.survey.is_separable else 1 / boost)
        return group.share

    cdef void charge_poll(self, Py_ssize_t evaluations) noexcept nogil:
        self.poll_served += evaluations * self.tuned.leading_boost

    cdef Member* next_member(self, Group* group) noexcept nogil:
        cdef Member* chosen = NULL
        cdef Member* member
        cdef Py_ssize_t k
        if group == self.groups + LOCAL:
            return self.turns.next_member()
        for k in range(group.count):
            member = group.members + k
            if member.activity == IN_TURN and not member.is_busy:
                return member
            if member.activity == WAITING and not member.is_busy and chosen == NULL:
                chosen = member
        return chosen

    cdef bint is_outdone(self, Group* group) noexcept nogil:
        """By a rival that can use evaluations now."""
        cdef Group* local = self.groups + LOCAL
        cdef Group* favorite = local if self.rivalry.favorite() == LOCAL_SIDE else self.frugal
        cdef bint is_rival = group == local or group == self.frugal
        return is_rival and group != favorite and self.next_member(favorite) != NULL

    cdef Group* next_group(self) noexcept nogil:
        """The least served that can use evaluations now, or NULL."""
        cdef Group* chosen = NULL
        cdef Group* group
        cdef Py_ssize_t g
        for g in range(self.n_groups):
            group = self.groups + g
            if (chosen == NULL or group.served < chosen.served) and self.next_member(group):
                if not (self.regime == FRUGAL and self.is_outdone(group)):
                    chosen = group
        return chosen

    cdef bint is_poll_due(self) noexcept nogil:
        if self.turns.phase == UNSTARTED or not self.calibration.stalled or self.poll_is_done:
            return False
        cdef Group* rival = self.next_group()
        return rival == NULL or self.poll_served < rival.served

    # Turns. That of a global search lasts until it stalls.

    cdef int begin_turn(self, Member* member) except -1 nogil:
        if member.traits.is_local:
            return self.turns.begin_turn(member)
        cdef Py_ssize_t best = self.state.barrier.best()
        (<Search> member.search).work_from(best, 1, True)
        open_turn(member, best, score_of(self.run, best))
        return 0

    cdef void end_turn(self, Member* member, bint stalled) noexcept nogil:
        if member.traits.is_local:
            self.turns.end_turn(member, stalled)
            return
        member.start = self.state.barrier.best()
        member.activity = WAITING if self.restarts and not member.traits.one_pass else RESTING
        if self.regime in (EXPLORING, REPEATING) and member.traits.anneals:
            self.hand_over(<Search> member.search)

    cdef void wake_after_gain(self) noexcept nogil:
        """A one-pass search is worth another pass once the best point has improved."""
        cdef Member* member
        cdef Py_ssize_t k
        for k in range(self.n_members):
            member = self.members[k]
            if member.traits.one_pass and member.activity == RESTING:
                if self.credited > member.start:
                    member.activity = WAITING

    cdef int choose_lead(self) except -1 nogil:
        """Once the best point is polished, its extended poll and fresh starts take turns."""
        if self.turns.lead < 0 and has_known_sample(self.run) and not self.state.mesh.is_sized:
            self.turns.measure_known_points()
            self.first_calibration = self.run.nfev + self.state.batch_size + self.state.n
        if self.turns.take_best_point():
            self.extensions = 0
            return 0
        cdef bint is_due = not self.restarts or self.extensions < self.tuned.extensions_per_start
        if is_due and self.turns.take_neighbor():
            self.extensions += 1
            return 0
        self.extensions = 0
        if self.restarts and self.random_points.far(1, 0):
            self.turns.take_fresh_start(self.run.cache.count - 1)
            self.groups[LOCAL].served += 1 / self.current_share(self.groups + LOCAL)
        return 0

    # The tests of the scales, and of the landscape.
    # Each claims its points up to the index `last`, and returns True while some are not back.

    cdef bint advance_calibration(self, Py_ssize_t last) except -1 nogil:
        if self.run.cache.count >= last or self.run.nfev < self.first_calibration:
            return False
        if self.turns.is_opening:
            return False
        if self.calibration.center_index < 0:
            self.calibration.work_from(self.turns.lead, self.turns.usual_reach(), True)
        if self.calibration.stalled:
            return False
        has_ended = self.calibration.advance(last - self.run.cache.count)
        if has_ended and self.calibration.has_rescaled:
            self.state.mesh.center_on(self.state.center)
            self.start_anew()
        return not has_ended

    cdef bint advance_survey(self, Py_ssize_t last) except -1 nogil:
        cdef Py_ssize_t k
        if self.run.cache.count >= last or not self.surveys or self.regime != USUAL:
            return False
        if self.turns.is_opening:
            return False
        if self.survey.stalled and self.run.nfev >= self.next_survey and self.has_time_for_run():
            self.survey.work_from(self.state.barrier.best(), 1, True)
            self.next_survey = SURVEY_SPACING * self.run.nfev
        has_ended = self.survey.advance(last - self.run.cache.count)
        if has_ended and self.survey.is_rugged:
            for k in range(self.n_members):
                (<Search> self.members[k].search).deadline = self.run.max_evals - self.closing()
            self.regime = EXPLORING
            self.level_shares()
        return not has_ended

    cdef double closing(self) noexcept nogil:
        """The evaluations that are kept for the local searches."""
        return self.tuned.closing_share * self.run.max_evals

    cdef bint has_time_for_run(self) noexcept nogil:
        """Of a population, which needs at least as long as the closing."""
        return self.run.max_evals - self.run.nfev > 2 * self.closing()

    cdef void hand_over(self, Search search) noexcept nogil:
        """A population has found a basin, and the local searches are quicker to its bottom."""
        self.regime = REPEATING if self.has_time_for_run() else CLOSING
        self.turns.take_over(search.center_index, min(search.spread, 1.0))
        self.level_shares()

    cdef void level_shares(self) noexcept nogil:
        """The shares have changed, so what each has had no longer counts."""
        cdef Py_ssize_t g
        cdef double served = self.groups[LOCAL].served
        for g in range(self.n_groups):
            self.groups[g].served = served
        self.poll_served = served + self.tuned.head_start * (self.state.n + 1)

    cdef void start_anew(self) noexcept nogil:
        cdef Py_ssize_t k
        self.turns.phase, self.poll_is_done = UNSTARTED, False
        self.turns.take_best_point()
        for k in range(self.n_members):
            if not self.members[k].traits.is_local and self.members[k].activity == IN_TURN:
                self.members[k].activity = WAITING

    # Rounds.

    cdef int collect(self) except -1 nogil:
        cdef Py_ssize_t k
        for k in range(self.n_members):
            if is_round_back(self.members[k]):
                self.take_round(self.members[k])
        return 0

    cdef int take_round(self, Member* member) except -1 nogil:
        cdef Py_ssize_t k, index, best = self.state.barrier.best()
        cdef Py_ssize_t former_best = self.credited
        cdef bint stalled
        for k in range((<Search> member.search).count):
            index = (<Search> member.search).indices[k]
            if index == best and self.turns.gain(
                score_of(self.run, self.credited), score_of(self.run, best)
            ):
                self.credited = best
            if member.traits.is_local:
                self.turns.follow(member, index)
        if self.regime == FRUGAL and (member.traits.is_local or member.traits.is_frugal):
            self.credit_rival(member, former_best)
        (<Search> member.search).finish_round()
        member.rounds += 1
        stalled = (<Search> member.search).stalled
        if member.activity == IN_TURN:
            if stalled or member.traits.is_local and self.turns.is_turn_over(member):
                self.end_turn(member, stalled)
        return 0

    cdef void credit_rival(self, Member* member, Py_ssize_t former_best) noexcept nogil:
        """The local searches go on from the model's best point at once."""
        cdef Py_ssize_t best = self.state.barrier.best()
        cdef double gain = 0
        if former_best < 0:
            self.credited = best
        else:
            gain = self.turns.gain(
                score_of(self.run, former_best), score_of(self.run, self.credited)
            )
        self.rivalry.credit(<Search> member.search, gain)
        if member.traits.is_frugal and self.credited != former_best and self.turns.lead != best:
            self.turns.move_lead(best)

    cdef int serve(self, Group* group, Member* member, Py_ssize_t width) except -1 nogil:
        cdef Py_ssize_t g, size, claimed
        cdef double least_served = group.served - self.tuned.turn * self.state.n
        for g in range(self.n_groups):  # one that was idle must not crowd out the rest
            self.groups[g].served = max(self.groups[g].served, least_served)
        if not has_round(member):
            if member.activity != IN_TURN:
                self.begin_turn(member)
            size = self.state.batch_size if self.state.asynchronous else width
            if not (<Search> member.search).open_round(size):
                self.end_turn(member, True)
                return 0
        claimed = max((<Search> member.search).release(width), 1)  # known points are not free
        member.spent += claimed
        group.served += claimed / self.current_share(group)
        return 0

    # A batch.

    cdef bint hold_back_fillers(self, bint held) noexcept nogil:
        """Returns whether any is held back."""
        cdef bint any_held = False
        cdef Py_ssize_t k
        for k in range(self.n_members):
            if self.members[k].traits.fills_batches:
                self.members[k].is_busy = held
                any_held = held
        return any_held

    cdef Py_ssize_t propose(self, Py_ssize_t width) except -1 nogil:
        cdef Py_ssize_t k, first = self.run.cache.count, last = first + width
        cdef bint awaits_test
        cdef bint is_holding = self.hold_back_fillers(width > self.state.n)
        cdef Group* group
        cdef Member* member
        if self.restarts:
            self.wake_after_gain()
        for _ in range(PATIENCE):
            self.collect()
            if self.run.cache.count < last and self.turns.phase in (UNSTARTED, SETTLED):
                self.choose_lead()
            awaits_test = self.advance_calibration(last)
            if not awaits_test:
                awaits_test = self.advance_survey(last)
            if awaits_test and self.state.batch_size == 1:
                break  # in a batch, the others go on with the guesses
            if self.run.cache.count >= min(<double> last, self.random_points.grid_size):
                break
            if record_of(self.run, self.turns.lead).state == PENDING:
                for k in range(self.turns.count):
                    self.turns.members[k].is_busy = True
            else:
                self.turns.drop_barred_lead()
            group = self.next_group()
            if group != NULL:
                member = self.next_member(group)
                self.serve(group, member, last - self.run.cache.count)
                member.is_busy = has_round(member) and not is_round_back(member)
            elif is_holding:
                is_holding = self.hold_back_fillers(False)
            else:
                break
        for k in range(self.n_members):
            self.members[k].is_busy = False
        assert self.run.cache.count <= max(first, last)
        return self.run.cache.count - first


cdef inline bint has_round(Member* member) noexcept nogil:
    return (<Search> member.search).count > 0


cdef inline bint is_round_back(Member* member) noexcept nogil:
    cdef bint is_all_out = 0 < (<Search> member.search).count == (<Search> member.search).released
    return is_all_out and (<Search> member.search).is_back()
