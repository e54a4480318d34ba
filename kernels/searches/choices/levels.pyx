"""A poll over the levels of the choices, in the order of what they have shown (Audet and Dennis
2001). A move gives one choice another level. Under constraints, pairs of moves follow where no
single one gains."""

cimport cython
from libc.math cimport INFINITY, isfinite

from madscore.kernels.cache cimport read_point
from madscore.kernels.domain cimport count_levels, has_same_levels, level_number
from madscore.kernels.iteration cimport IterationState
from madscore.kernels.rng cimport below, uniform
from madscore.kernels.run cimport PENDING, has_levels_of, record_of, score_of
from madscore.kernels.score cimport Score, is_better
from madscore.kernels.search cimport Search
from madscore.kernels.vectors cimport Ranked, copy, scaled_distance, sort_ranked

cdef enum:
    PAIRED_MOVES = 32  # that lower f the most

cdef struct Move:
    # Of f over the center's level, when it was last tried; of h while the center is infeasible.
    double rise
    bint is_known  # it has a rise
    double least_f  # of all points that have this level
    Py_ssize_t neighbor  # the center after this move, if it has been tried from there; or -1
    double rise_from_best  # the last from a center that had the best point's levels
    bint is_extended

cdef enum Stage:
    SINGLES
    MERGED  # all the gains of one batch together
    PAIRS


@cython.final
cdef class Levels(Search):
    cdef Move* moves  # one per level, numbered as in Domain
    cdef Stage stage
    cdef Ranked* queue  # of moves, or of pairs of them
    cdef Py_ssize_t queued, next
    cdef Py_ssize_t* asked  # the move of each point of a round of singles
    cdef Ranked* ranks
    cdef double* merged
    cdef double* polled  # the center when the queue was filled
    cdef double* extended  # the point whose extended poll is under way
    cdef Py_ssize_t seen  # points of the cache that `least_f` has taken in
    cdef bint rises_are_of_h

    def __cinit__(self, IterationState state):
        cdef Py_ssize_t count = self.domain.n_levels
        self.traits.is_complement = self.traits.polishes_only = True
        self.traits.others_turn = self.tuned.turn_among_choices
        self.traits.turn = <double> count / (self.n + 1)
        self.moves = <Move*> self.pool.take(count, sizeof(Move))
        self.queue = <Ranked*> self.pool.take(count * PAIRED_MOVES + 1, sizeof(Ranked))
        self.ranks = <Ranked*> self.pool.take(count, sizeof(Ranked))
        self.asked = <Py_ssize_t*> self.pool.take(count, sizeof(Py_ssize_t))
        self.merged, self.extended = self.pool.doubles(state.n), self.pool.doubles(state.n)
        self.polled = self.pool.doubles(state.n)

    cdef void start(self) noexcept nogil:
        cdef Py_ssize_t move
        Search.start(self)
        self.stage, self.seen, self.rises_are_of_h = SINGLES, 0, False
        self.extended[self.n] = self.polled[self.n] = -1  # no level
        for move in range(self.domain.n_levels):
            self.moves[move].least_f = INFINITY

    cdef int work_from(self, Py_ssize_t index, double reach, bint anew) except -1 nogil:
        """If the other variables have moved by less than a first frame, the poll goes on."""
        cdef double* x = self.run.scratch
        read_point(self.run.cache, index, x)
        self.stalled = False
        cdef bint is_infeasible = score_of(self.run, index).h > 0
        if self.stage != MERGED and self.is_near_poll(x) and is_infeasible == self.rises_are_of_h:
            self.move_center(index)
        else:
            self.take_center(index)
            self.queue_singles()
        return 0

    cdef bint is_near_poll(self, const double* x) noexcept nogil:
        return (
            has_same_levels(self.domain, x, self.polled)
            and scaled_distance(self.n, x, self.polled, self.scale) < 1
        )

    cdef void take_center(self, Py_ssize_t index) noexcept nogil:
        """The rises carry over as if f were a sum over the choices."""
        cdef Py_ssize_t i, level
        cdef bint is_infeasible = score_of(self.run, index).h > 0
        cdef Move* moves
        cdef Move own
        cdef bint has_moved = index != self.center_index
        self.move_center(index)
        for i in range(self.n, self.domain.n):
            moves = self.moves + level_number(self.domain, i, 0)
            own = moves[<Py_ssize_t> self.center[i]]
            if has_moved:
                for level in range(count_levels(self.domain, i)):
                    moves[level].neighbor = -1
                    moves[level].is_known &= is_infeasible == self.rises_are_of_h
                    if own.is_known and isfinite(own.rise):
                        moves[level].rise -= own.rise
            moves[<Py_ssize_t> self.center[i]].rise = 0
            moves[<Py_ssize_t> self.center[i]].is_known = True
        self.rises_are_of_h = is_infeasible

    cdef void read_cache(self) noexcept nogil:
        cdef Py_ssize_t i
        cdef Move* move
        while self.seen < self.run.cache.count and record_of(self.run, self.seen).state != PENDING:
            read_point(self.run.cache, self.seen, self.run.scratch)
            for i in range(self.n, self.domain.n):
                move = self.moves + level_number(self.domain, i, self.run.scratch[i])
                move.least_f = min(move.least_f, score_of(self.run, self.seen).f)
            self.seen += 1

    cdef Py_ssize_t rank_levels(self, Py_ssize_t i) noexcept nogil:
        """Leave in `ranks` the moves of choice i: first the unknown ones, by their least f
        or else at random, then the others by their rises. Returns how many are unknown."""
        cdef Py_ssize_t k, level, move, unknown = 0, count = count_levels(self.domain, i) - 1
        cdef Py_ssize_t known = count, turn = below(self.rng, count)
        for k in range(count):
            level = (<Py_ssize_t> self.center[i] + 1 + (k + turn) % count) % (count + 1)
            move = level_number(self.domain, i, level)
            if self.moves[move].is_known:
                known -= 1
                self.ranks[known] = Ranked(self.moves[move].rise, move)
            else:
                self.ranks[unknown] = Ranked(self.moves[move].least_f, move)
                unknown += 1
        sort_ranked(unknown, self.ranks)
        sort_ranked(count - unknown, self.ranks + unknown)
        return unknown

    cdef void queue_singles(self) noexcept nogil:
        """The unknown moves; then each choice's best, then each one's second best, and so on."""
        cdef Py_ssize_t i, k, unknown, count, rank
        self.stage, self.queued, self.next = SINGLES, 0, 0
        copy(self.domain.n, self.center, self.polled)
        self.read_cache()
        for i in range(self.n, self.domain.n):
            unknown, count = self.rank_levels(i), count_levels(self.domain, i) - 1
            for k in range(count):
                if self.moves[self.ranks[k].index].neighbor < 0:
                    rank = k - (self.domain.n_levels if k < unknown else unknown)
                    self.queue[self.queued] = Ranked(rank + uniform(self.rng), self.ranks[k].index)
                    self.queued += 1
        sort_ranked(self.queued, self.queue)

    cdef void queue_pairs(self) noexcept nogil:
        """A move that lowers f but breaks a constraint, with one that should make up for that."""
        cdef Py_ssize_t a, b, k, count = 0, size = self.domain.n_levels
        cdef double gain
        self.stage, self.queued, self.next = PAIRS, 0, 0
        if self.run.m == 0:
            return
        for a in range(size):
            if self.moves[a].neighbor >= 0 and self.moves[a].rise < 0:
                self.ranks[count] = Ranked(self.moves[a].rise, a)
                count += 1
        sort_ranked(count, self.ranks)
        for k in range(min(count, <Py_ssize_t> PAIRED_MOVES)):
            a = self.ranks[k].index
            for b in range(size):
                if (
                    self.moves[b].neighbor >= 0
                    and self.domain.choice_of[a] != self.domain.choice_of[b]
                ):
                    gain = self.gain_of_pair(self.moves[a].neighbor, self.moves[b].neighbor)
                    self.queue[self.queued] = Ranked(-gain, a * size + b)
                    self.queued += gain > 0
        sort_ranked(self.queued, self.queue)
        self.queued = min(self.queued, size)

    cdef void apply(self, Py_ssize_t move, double* x) noexcept nogil:
        cdef Py_ssize_t i = self.domain.choice_of[move]
        assert 0 <= move < self.domain.n_levels
        x[i] = move - level_number(self.domain, i, 0)

    cdef int ask(self, Py_ssize_t width) except -1 nogil:
        cdef Py_ssize_t entry
        cdef double* x
        if self.stage == MERGED:
            copy(self.domain.n, self.merged, self.add_point())
            return 0
        if self.stage == SINGLES and self.next == self.queued:
            self.queue_pairs()
        while self.count < width and self.next < self.queued:
            entry, x = self.queue[self.next].index, self.add_point()
            self.next += 1
            if self.stage == PAIRS:
                self.apply(entry // self.domain.n_levels, x)
                self.apply(entry % self.domain.n_levels, x)
            else:
                self.apply(entry, x)
                self.asked[self.count - 1] = entry
        return 0

    cdef bint learn_singles(self) noexcept nogil:
        """True if several choices have gained, each by the level that is left in `merged`."""
        cdef Score score, center = score_of(self.run, self.center_index)
        cdef Py_ssize_t k, i, gains = 0
        cdef Move* move
        copy(self.domain.n, self.center, self.merged)
        for k in range(self.count):
            move, score = self.moves + self.asked[k], self.score(k)
            move.neighbor, move.is_known = self.indices[k], True
            move.rise = score.h - center.h if self.rises_are_of_h else score.f - center.f
            if has_levels_of(self.run, self.state.barrier.best(), self.center):
                move.rise_from_best = move.rise
            i = self.domain.choice_of[self.asked[k]]
            if is_better(score, center):
                gains += self.merged[i] == self.center[i]
                if move.rise <= self.moves[level_number(self.domain, i, self.merged[i])].rise:
                    self.apply(self.asked[k], self.merged)
        return gains > 1

    cdef int tell(self) except -1 nogil:
        cdef Py_ssize_t k, best = self.center_index
        cdef bint should_merge = False
        if self.stage == SINGLES:
            should_merge = self.learn_singles()
        for k in range(self.count):
            if is_better(self.score(k), score_of(self.run, best)):
                best = self.indices[k]
        if best != self.center_index or self.stage == MERGED:
            self.take_center(best)
            self.queue_singles()
        if should_merge:
            self.stage = MERGED
        return 0

    cdef Py_ssize_t claim_lead(self, Py_ssize_t index) except -2 nogil:
        """The extended poll, by the most promising move that it has not had yet."""
        cdef Py_ssize_t i, k, chosen = -1
        cdef double* x = self.state.work
        if self.n == 0:  # there is nothing to optimize again
            return -1
        read_point(self.run.cache, index, x)
        if not has_same_levels(self.domain, x, self.extended):
            copy(self.domain.n, x, self.extended)
            for k in range(self.domain.n_levels):
                self.moves[k].is_extended = False
            for i in range(self.n, self.domain.n):
                self.moves[level_number(self.domain, i, x[i])].is_extended = True
        for k in range(self.domain.n_levels):
            if not self.moves[k].is_extended:
                if chosen < 0 or self.moves[k].rise_from_best < self.moves[chosen].rise_from_best:
                    chosen = k
        if chosen < 0:
            return -1
        self.moves[chosen].is_extended, self.run.origin = True, self.origin
        self.apply(chosen, x)
        self.domain.project(1, x)
        return self.run.claim_point(x)
