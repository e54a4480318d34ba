"""The global search for small budgets: a design, and then the points that a model expects most of.

Its candidates change a few variables of the best points (Regis and Shoemaker 2013).
"""

cimport cython
from libc.math cimport INFINITY, floor, pow
from libc.stdint cimport uint64_t

from madscore.kernels.cache cimport lookup, read_point
from madscore.kernels.domain cimport count_levels, random_level
from madscore.kernels.hashing cimport hash_points
from madscore.kernels.iteration cimport IterationState
from madscore.kernels.rng cimport below, fill_normal, fill_strata, uniform
from madscore.kernels.run_model cimport MOST_BELIEVED, RunModel
from madscore.kernels.search cimport Search
from madscore.kernels.unit_box cimport UnitBox
from madscore.kernels.vectors cimport copy

cdef double MARGIN = 0.1  # of a range, that the design leaves at each end
# A candidate's steps, in ranges, are log-uniform over these decades up to the wide or the fine one.
cdef double DECADES = 2, WIDE_STEP = 1.5, FINE_STEP = 0.3
cdef double ELITISM = 8  # a parent's place, as a share, is a uniform value to this power

cdef enum:
    CANDIDATES = 64  # in each pass
    PASSES = 2  # of each kind
    MOST_CONSTRAINTS = 100  # beyond which a point would take over a millisecond


@cython.final
cdef class GlobalModel(Search):
    cdef UnitBox box
    cdef RunModel model
    cdef bint has_design
    cdef double* candidates
    cdef double* parent
    cdef double* chosen
    cdef double promise  # of that point

    def __cinit__(self, IterationState state):
        self.traits.is_local, self.traits.one_pass, self.traits.is_frugal = False, True, True
        self.traits.share, self.is_balanced = 1, True
        self.box = UnitBox(state.mesh)
        self.model = RunModel(self.run, self.box, CANDIDATES)
        self.parent, self.chosen = self.pool.doubles(state.n), self.pool.doubles(state.n)

    cdef void start(self) noexcept nogil:
        Search.start(self)
        self.has_design = False

    cdef int work_from(self, Py_ssize_t index, double reach, bint anew) except -1 nogil:
        if self.run.m > MOST_CONSTRAINTS:
            return 0
        self.move_center(index)
        self.box.start(self.center)
        self.stalled = False
        self.pool.reserve(&self.candidates, CANDIDATES * self.state.n)
        return self.model.start(self.origin)

    cdef Py_ssize_t design_size(self) noexcept nogil:
        """Enough for every level of each choice, if the budget allows. If all variables are real,
        the local searches' first steps do half of its work."""
        cdef bint is_all_real = self.n - self.domain.n_granular == self.state.n
        cdef Py_ssize_t i, size = self.state.n // 2 + 1 if is_all_real else self.state.n + 1
        for i in range(self.n, self.state.n):
            size = max(size, min(count_levels(self.domain, i), self.run.max_evals // 2))
        return size - self.run.nknown

    cdef double value_at(self, Py_ssize_t i, double share) noexcept nogil:
        """In a design. A level is that of the middle of its slice, so that none is missed."""
        if i < self.n:
            return self.box.from_unit(i, MARGIN + (1 - 2 * MARGIN) * share)
        return floor((floor(share * self.count) + 0.5) / self.count * count_levels(self.domain, i))

    cdef int ask_design(self) except -1 nogil:
        """A Latin hypercube."""
        cdef Py_ssize_t i, k
        self.has_design = True
        for _ in range(self.design_size()):
            self.add_point()
        for i in range(self.state.n):
            fill_strata(self.rng, self.count, 0, 1, self.points + i, self.state.n)
            for k in range(self.count):
                self.point(k)[i] = self.value_at(i, self.point(k)[i])
        return 0

    cdef void change(self, Py_ssize_t i, double reach, double* x) noexcept nogil:
        cdef double step
        if i >= self.n:
            x[i] = random_level(self.domain, i, self.rng)
        elif reach >= 1:
            x[i] = self.box.from_unit(i, uniform(self.rng))
        else:
            fill_normal(self.rng, 1, &step)
            x[i] = self.box.from_unit(i, self.box.to_unit(i, x[i]) + reach * step)

    cdef void vary(self, const double* parent, double most_reach, double* x) noexcept nogil:
        """One variable for sure, and any share of the others. Short steps seldom change a level."""
        cdef Py_ssize_t i, sure = below(self.rng, self.state.n)
        cdef double reach = most_reach * pow(10, -DECADES * uniform(self.rng))
        cdef double chance = uniform(self.rng), level_chance = chance * min(reach, 1.0)
        copy(self.state.n, parent, x)
        for i in range(self.state.n):
            if i == sure or uniform(self.rng) < (chance if i < self.n else level_chance):
                self.change(i, reach, x)

    cdef bint is_new(self, const double* x) noexcept nogil:
        cdef uint64_t hash
        hash_points(1, self.state.n, x, &hash)
        return lookup(self.run.cache, x, hash) < 0

    cdef void choose_among_candidates(self) noexcept nogil:
        cdef Py_ssize_t k, n = self.state.n
        cdef double promise
        self.domain.balance(CANDIDATES, self.candidates)
        self.domain.project_on_box(CANDIDATES, self.candidates)
        self.model.predict(CANDIDATES, self.candidates)
        for k in range(CANDIDATES):
            promise = self.model.promise(k, self.promise)
            if promise > self.promise and self.is_new(self.candidates + k * n):
                self.promise = promise
                copy(n, self.candidates + k * n, self.chosen)

    cdef bint choose_point(self) noexcept nogil:
        """First around the best points, and then around the best candidate."""
        cdef Py_ssize_t k, place, n = self.state.n, members = self.model.process.count
        self.promise = -INFINITY
        for _ in range(PASSES):
            for k in range(CANDIDATES):
                place = <Py_ssize_t> (members * pow(uniform(self.rng), ELITISM))
                read_point(self.run.cache, self.model.ranks[place].index, self.parent)
                self.vary(self.parent, WIDE_STEP, self.candidates + k * n)
            self.choose_among_candidates()
        if self.promise == -INFINITY:
            return False
        for _ in range(PASSES):
            for k in range(CANDIDATES):
                self.vary(self.chosen, FINE_STEP, self.candidates + k * n)
            self.choose_among_candidates()
        return True

    cdef int ask(self, Py_ssize_t width) except -1 nogil:
        if not self.has_design:
            self.ask_design()
        width = min(width, <Py_ssize_t> MOST_BELIEVED)
        if self.count or not self.model.refit(width - 1):
            return 0
        while self.count < width and self.choose_point():
            copy(self.state.n, self.chosen, self.add_point())
            if self.count < width:
                self.model.believe(self.chosen)
        return 0
