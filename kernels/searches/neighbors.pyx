"""Steps on the grid that are judged only after the other variables have made up for them.

The reals are optimized again after a step, by a parabola along each (the extended poll of Audet and
Dennis 2001). Under constraints, two steps are paired where their effects should add up to a gain,
which is how a sum of integers is kept.
"""

cimport cython
from libc.math cimport INFINITY, fabs

from madscore.kernels.iteration cimport IterationState
from madscore.kernels.run cimport read_ordered, record_of, score_of
from madscore.kernels.score cimport Score, is_better
from madscore.kernels.search cimport LEAST_STEP, Search
from madscore.kernels.vectors cimport add_scaled, clip, copy

cdef double MOST_STRETCH = 30  # of a parabola's minimum, in units of its two probes

cdef enum:
    MAX_SWEEPS = 3  # over the reals, after one step

cdef enum Stage:
    NEIGHBORS  # one step each way along each variable on a grid
    EXCHANGE
    PROBES  # both ways along a real variable
    VERTEX  # of their parabola
    LEAP  # twice the last move again


@cython.final
cdef class Neighbors(Search):
    cdef Stage stage, after_sweeps
    cdef Py_ssize_t n_moves
    cdef Py_ssize_t* neighbors  # the point of each move
    cdef bint* is_tried  # each move, with the reals optimized again
    cdef char* is_paired  # (moves, moves)
    cdef Py_ssize_t pairs_left

    # The point whose reals are being optimized.
    cdef Py_ssize_t candidate, variable, sweeps
    cdef double* x
    cdef double sweep_start  # its f when this sweep began
    cdef double* lengths  # of each real variable's probes
    cdef double vertex
    cdef double* last_move

    def __cinit__(self, IterationState state):
        self.traits.polishes_only = True
        self.n_moves = 2 * self.domain.n_granular
        self.neighbors = <Py_ssize_t*> self.pool.take(self.n_moves, sizeof(Py_ssize_t))
        self.is_tried = <bint*> self.pool.take(self.n_moves, sizeof(bint))
        self.is_paired = <char*> self.pool.take(self.n_moves * self.n_moves, 1)
        self.x, self.lengths = self.pool.doubles(self.n), self.pool.doubles(self.n)
        self.last_move = self.pool.doubles(self.n)

    cdef int work_from(self, Py_ssize_t index, double reach, bint anew) except -1 nogil:
        cdef Py_ssize_t i
        self.move_center(index)
        for i in range(self.n):
            self.lengths[i] = self.tuned.neighbor_probe * self.scale[i]
        self.stage = NEIGHBORS
        self.stalled = self.n_moves == 0 or not (self.run.m or self.may_sweep())
        return 0

    cdef void apply_move(self, Py_ssize_t move, double* x) noexcept nogil:
        cdef Py_ssize_t i = self.domain.granular[move // 2]
        x[i] += self.gap(i) * (1 - 2 * (move % 2))

    cdef int ask(self, Py_ssize_t width) except -1 nogil:
        cdef Py_ssize_t move
        if self.stage == EXCHANGE:
            if self.ask_exchange():
                return 0
            self.choose_candidate()  # if there is none, the stage stays, and the search stalls
        if self.stage == NEIGHBORS:
            for move in range(self.n_moves):
                self.apply_move(move, self.add_point())
        elif self.stage == LEAP:
            add_scaled(self.n, 2, self.last_move, self.add_point())
        elif self.stage == VERTEX:
            self.add_candidate(self.vertex)
        elif self.stage == PROBES:
            self.add_candidate(self.lengths[self.variable])
            self.add_candidate(-self.lengths[self.variable])
        return 0

    cdef int add_candidate(self, double step) except -1 nogil:
        cdef double* x = self.add_point()
        copy(self.n, self.x, x)
        assert 0 <= self.variable < self.n and not self.domain.granularity[self.variable]
        x[self.variable] += step
        return 0

    cdef int tell(self) except -1 nogil:
        cdef Py_ssize_t k
        cdef bint has_gained
        if self.stage == NEIGHBORS:
            self.stage, self.pairs_left = EXCHANGE, self.n_moves if self.run.m else 0
            for k in range(self.n_moves):
                self.neighbors[k], self.is_tried[k] = self.indices[k], False
            for k in range(self.n_moves * self.n_moves):
                self.is_paired[k] = False
            self.advance_to(self.best_of_round(self.center_index))
        elif self.stage == EXCHANGE:
            self.advance_to(self.indices[0])
        elif self.stage == LEAP:
            self.stage = NEIGHBORS
            has_gained = self.advance_to(self.indices[0])
            if not has_gained and self.may_sweep():
                self.begin_sweeps(self.indices[0])
        else:
            self.take_line_points()
        return 0

    cdef Py_ssize_t best_of_round(self, Py_ssize_t best) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.count):
            if is_better(self.score(k), score_of(self.run, best)):
                best = self.indices[k]
        return best

    cdef bint advance_to(self, Py_ssize_t index) noexcept nogil:
        """If that point is better than the center."""
        cdef Py_ssize_t i
        if not is_better(score_of(self.run, index), score_of(self.run, self.center_index)):
            return False
        copy(self.n, self.center, self.last_move)
        self.move_center(index)
        for i in range(self.n):
            self.last_move[i] = self.center[i] - self.last_move[i]
        self.stage = LEAP
        return True

    # Pairs of steps.

    cdef bint ask_exchange(self) except -1 nogil:
        cdef Py_ssize_t a, b, first = -1, second = -1
        cdef double gain, most = 0
        cdef double* x
        if self.pairs_left == 0:
            return False
        for a in range(self.n_moves):
            for b in range(a // 2 * 2):
                if self.is_paired[a * self.n_moves + b]:
                    continue
                gain = self.gain_of_pair(self.neighbors[a], self.neighbors[b])
                if gain > most:
                    first, second, most = a, b, gain
        if first < 0:
            self.pairs_left = 0
            return False
        self.is_paired[first * self.n_moves + second] = True
        self.pairs_left -= 1
        x = self.add_point()
        self.apply_move(first, x)
        self.apply_move(second, x)
        return True

    # The reals, after a step.

    cdef inline bint may_sweep(self) noexcept nogil:
        """A small budget is better spent by the global searches."""
        cdef bint is_ample = self.run.max_evals >= self.tuned.neighbor_budget * (self.n + 1)
        return is_ample and self.domain.n_granular < self.n

    cdef void choose_candidate(self) noexcept nogil:
        """The best neighbor that is untried."""
        cdef Py_ssize_t move, chosen = -1
        cdef Score score, best = Score(INFINITY, INFINITY)
        if not self.may_sweep():
            return
        for move in range(self.n_moves):
            score = score_of(self.run, self.neighbors[move])
            if not self.is_tried[move] and self.neighbors[move] != self.center_index:
                if is_better(score, best):
                    chosen, best = move, score
        if chosen >= 0:
            self.is_tried[chosen] = True
            self.begin_sweeps(self.neighbors[chosen])

    cdef void begin_sweeps(self, Py_ssize_t index) noexcept nogil:
        self.after_sweeps, self.sweeps, self.variable = self.stage, 0, -1
        self.set_candidate(index)
        self.sweep_start = self.merit(index)
        self.next_variable()

    cdef void set_candidate(self, Py_ssize_t index) noexcept nogil:
        self.candidate = index
        read_ordered(self.run, index, self.x)

    cdef double merit(self, Py_ssize_t index) noexcept nogil:
        """The violation while the candidate has one, and then f."""
        cdef Score score = score_of(self.run, index)
        if score_of(self.run, self.candidate).h:
            return score.h
        return INFINITY if score.h else score.f

    cdef void next_variable(self) noexcept nogil:
        """Another sweep follows if one more like the last would reach the center's f."""
        cdef Score now = score_of(self.run, self.candidate)
        cdef double gain = self.sweep_start - self.merit(self.candidate)
        self.stage, self.variable = PROBES, self.variable + 1
        while self.variable < self.n and self.domain.granularity[self.variable]:
            self.variable += 1
        if self.variable < self.n:
            return
        if self.advance_to(self.candidate):
            return
        self.sweeps += 1
        cdef double lag = now.h or now.f - record_of(self.run, self.center_index).f
        if self.sweeps < MAX_SWEEPS and fabs(gain) > lag:
            self.sweep_start, self.variable = self.merit(self.candidate), -1
            self.next_variable()
        else:
            self.stage = self.after_sweeps

    cdef void take_line_points(self) noexcept nogil:
        cdef Py_ssize_t i = self.variable
        cdef double origin = self.x[i], least = LEAST_STEP * self.scale[i]
        cdef double vertex = self.vertex_of_probes() if self.stage == PROBES else INFINITY
        self.set_candidate(self.best_of_round(self.candidate))
        if vertex < INFINITY:
            self.stage, self.vertex = VERTEX, origin + vertex - self.x[i]
            self.lengths[i] = clip(fabs(vertex), self.lengths[i] / 2, 2 * self.lengths[i])
            self.lengths[i] = max(self.lengths[i], least)
        else:
            self.next_variable()

    cdef double vertex_of_probes(self) noexcept nogil:
        """From the candidate; infinite if the probes do not tell where to go."""
        cdef Py_ssize_t i = self.variable
        cdef double here = self.merit(self.candidate), most = MOST_STRETCH * self.lengths[i]
        cdef double a = self.point(0)[i] - self.x[i], b = self.point(1)[i] - self.x[i]
        if not (a and b):
            return INFINITY
        cdef double toward_a = (self.merit(self.indices[0]) - here) / a
        cdef double toward_b = (self.merit(self.indices[1]) - here) / b
        cdef double bend = (toward_a - toward_b) / (a - b), slope = toward_a - bend * a
        if not 0 < bend < INFINITY:
            return INFINITY
        return clip(-slope / (2 * bend), -most, most)
