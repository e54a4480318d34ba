"""Differential evolution with a memory of its successes and a shrinking population (L-SHADE: Tanabe
and Fukunaga 2014). A child replaces its parent at once, so a round can have any width."""

cimport cython
from libc.math cimport M_PI, fabs, tan

from madscore.kernels.iteration cimport IterationState
from madscore.kernels.rng cimport below, fill_normal, fill_strata, uniform
from madscore.kernels.run cimport score_of
from madscore.kernels.score cimport Score, is_better
from madscore.kernels.search cimport LEAST_STEP, Search
from madscore.kernels.vectors cimport clip, copy

cdef double SPREAD = 0.1  # of a child's scale factor and crossover rate around those remembered
cdef double OPEN_RANGE = 5  # wide frames each way, for a variable whose bounds tell nothing
cdef double F_ROUNDING = 1e-13  # the share of f within which the population is level

cdef enum:
    MEMORY = 6  # generations
    LEAST_POPULATION = 5  # a mutation takes four members
    MOST_PER_VARIABLE = 18

cdef struct Control:
    double factor, crossover

cdef struct Child:
    Py_ssize_t parent  # its slot
    Control control

cdef struct Successes:  # sums over a generation, for Lehmer's means
    double factors, factor_squares, crossovers, crossover_squares


@cython.final
cdef class Differential(Search):
    cdef Py_ssize_t size, first_size, room
    cdef double* members  # by slot
    cdef Score* scores
    cdef Py_ssize_t* order  # of the slots that are alive, best first
    cdef double* archive  # parents that were replaced
    cdef Py_ssize_t archived
    cdef Child* children

    cdef Control[MEMORY] memory
    cdef Successes successes
    cdef Py_ssize_t generation, turn  # how many children this generation has had
    cdef double spent, allowance  # evaluations of this run
    cdef bint is_sampling

    def __cinit__(self, IterationState state):
        self.scale = state.mesh.wide_frame
        self.traits.is_local = False
        self.traits.share = self.tuned.differential_share
        self.traits.head_start = self.tuned.differential_head_start

    cdef inline double* member(self, Py_ssize_t rank) noexcept nogil:
        return self.members + self.order[rank] * self.n

    cdef int reset(self, Py_ssize_t index, double reach, bint anew) except -1 nogil:
        """A run plans on a part of what is left of the budget, and sizes its population to that."""
        cdef Py_ssize_t k
        cdef double left = self.run.max_evals - self.run.nfev
        self.allowance = min(
            self.tuned.differential_allowance * left, self.tuned.longest_run * (self.n + 1)
        )
        self.size = self.first_size = <Py_ssize_t> clip(
            self.allowance / self.tuned.differential_generations, LEAST_POPULATION,
            MOST_PER_VARIABLE * (self.n + 1),
        )
        if self.size > self.room:
            self.allocate()
        for k in range(MEMORY):
            self.memory[k] = Control(self.tuned.first_factor, self.tuned.first_crossover)
        self.move_center(index)
        self.successes = Successes(0, 0, 0, 0)
        self.spent = self.generation = self.turn = self.archived = 0
        self.is_sampling, self.stalled = True, False
        return 0

    cdef int allocate(self) except -1 nogil:
        cdef Py_ssize_t size = self.size, row = self.n * sizeof(double)
        self.members = <double*> self.pool.resize(self.members, size, row)
        self.archive = <double*> self.pool.resize(self.archive, size, row)
        self.scores = <Score*> self.pool.resize(self.scores, size, sizeof(Score))
        self.order = <Py_ssize_t*> self.pool.resize(self.order, size, sizeof(Py_ssize_t))
        self.children = <Child*> self.pool.resize(self.children, size, sizeof(Child))
        self.room = size
        return 0

    cdef int ask(self, Py_ssize_t width) except -1 nogil:
        if self.is_sampling:
            return self.sample()
        while self.count < width and self.turn < self.size:
            self.breed(self.turn)
            self.turn += 1
        return 0

    cdef int sample(self) except -1 nogil:
        cdef Py_ssize_t i
        cdef double lower, upper, margin
        for _ in range(self.size):
            self.add_point()
        for i in range(self.n):
            margin = self.domain.granularity[i] / 2  # the end values of a grid get a full share
            lower, upper = self.domain.lower[i] - margin, self.domain.upper[i] + margin
            if not self.state.mesh.spans_box[i]:
                lower = max(lower, self.center[i] - OPEN_RANGE * self.scale[i])
                upper = min(upper, self.center[i] + OPEN_RANGE * self.scale[i])
            fill_strata(self.rng, self.size, lower, upper, self.points + i, self.n)
        return 0

    cdef Control draw_control(self) noexcept nogil:
        cdef Control mean = self.memory[below(self.rng, MEMORY)]
        cdef double noise, factor = 0
        while factor <= 0:  # from a Cauchy law
            factor = mean.factor + SPREAD * tan(M_PI * (uniform(self.rng) - 0.5))
        fill_normal(self.rng, 1, &noise)
        return Control(min(factor, 1.0), clip(mean.crossover + SPREAD * noise, 0, 1))

    cdef int breed(self, Py_ssize_t rank) except -1 nogil:
        """Toward one of the elite, plus the difference of a member and another or a former one."""
        cdef Py_ssize_t i, n = self.n, sure = below(self.rng, n)
        cdef Py_ssize_t n_elite = <Py_ssize_t> clip(self.tuned.elite_share * self.size, 2, self.size)
        cdef Py_ssize_t first = (rank + 1 + below(self.rng, self.size - 1)) % self.size
        cdef Py_ssize_t second = rank
        cdef Control control = self.draw_control()
        while second == rank or second == first:
            second = below(self.rng, self.size + self.archived)
        cdef const double* parent = self.member(rank)
        cdef const double* elite = self.member(below(self.rng, n_elite))
        cdef const double* a = self.member(first)
        cdef const double* b = (
            self.member(second) if second < self.size else self.archive + (second - self.size) * n
        )
        self.children[self.count] = Child(self.order[rank], control)
        cdef double* x = self.add_point()
        cdef double bound
        for i in range(n):
            x[i] = parent[i]
            if i == sure or uniform(self.rng) < control.crossover:
                x[i] += control.factor * (elite[i] - parent[i] + a[i] - b[i])
                bound = clip(x[i], self.domain.lower[i], self.domain.upper[i])
                if bound != x[i]:
                    x[i] = parent[i] / 2 + bound / 2
        return 0

    cdef int tell(self) except -1 nogil:
        cdef Py_ssize_t k
        self.spent += self.count
        for k in range(self.count):
            if self.is_sampling:
                self.order[k] = k
                self.take(k, k)
            else:
                self.select(k)
        if self.is_sampling or self.turn == self.size:
            self.end_generation()
        return 0

    cdef void take(self, Py_ssize_t slot, Py_ssize_t k) noexcept nogil:
        copy(self.n, self.point(k), self.members + slot * self.n)
        self.scores[slot] = self.score(k)

    cdef void select(self, Py_ssize_t k) noexcept nogil:
        cdef Child child = self.children[k]
        cdef Score score = self.score(k), old = self.scores[child.parent]
        cdef Py_ssize_t place = self.archived if self.archived < self.size else -1
        if is_better(old, score):
            return
        if is_better(score, old):
            self.archived += place >= 0
            place = place if place >= 0 else below(self.rng, self.archived)
            copy(self.n, self.members + child.parent * self.n, self.archive + place * self.n)
            self.successes.factors += child.control.factor
            self.successes.factor_squares += child.control.factor ** 2
            self.successes.crossovers += child.control.crossover
            self.successes.crossover_squares += child.control.crossover ** 2
        self.take(child.parent, k)

    cdef void end_generation(self) noexcept nogil:
        cdef Successes sums = self.successes
        cdef double progress = min(self.spent / max(self.allowance, 1.0), 1.0)
        if sums.factors:
            self.memory[self.generation % MEMORY] = Control(
                sums.factor_squares / sums.factors, sums.crossover_squares / (sums.crossovers or 1)
            )
            self.generation += 1
        self.successes, self.turn, self.is_sampling = Successes(0, 0, 0, 0), 0, False
        self.sort()
        self.size = <Py_ssize_t> (self.first_size - progress * (self.first_size - LEAST_POPULATION))
        self.archived = min(self.archived, self.size)
        self.stalled = progress == 1 or self.has_collapsed()

    cdef void sort(self) noexcept nogil:
        """By insertion, since a generation changes the order little."""
        cdef Py_ssize_t k, rank, slot
        for k in range(1, self.size):
            rank, slot = k, self.order[k]
            while rank and is_better(self.scores[slot], self.scores[self.order[rank - 1]]):
                self.order[rank] = self.order[rank - 1]
                rank -= 1
            self.order[rank] = slot

    cdef bint has_collapsed(self) noexcept nogil:
        """Into a point; or too level to make up for its lag behind the best known."""
        cdef Score first = self.scores[self.order[0]]
        cdef Score typical = self.scores[self.order[self.size // 2]]
        cdef double lag = first.f - score_of(self.run, self.state.barrier.best()).f
        cdef double least_spread = max(self.tuned.differential_spread * lag, F_ROUNDING * fabs(first.f))
        copy(self.n, self.member(0), self.center)
        if self.distance_to(self.member(self.size - 1)) < LEAST_STEP:
            return True
        return typical.h == 0 and typical.f - first.f <= least_spread
