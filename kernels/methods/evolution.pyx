"""The (1, λ) and (1, 1*τ) evolution strategies, with the step-size rules of Teytaud (2008)."""

cimport cython
from libc.math cimport exp, sqrt

from madscore.kernels.cache cimport read_point
from madscore.kernels.domain cimport spacing
from madscore.kernels.iteration cimport Instance, IterationState
from madscore.kernels.memory cimport Pool
from madscore.kernels.method cimport Method
from madscore.kernels.rng cimport Rng, fill_normal, normal_length, seeded, uniform
from madscore.kernels.run cimport DIVERGED, EVALUATED, PENDING, record_of, score_of
from madscore.kernels.score cimport Score, is_better
from madscore.kernels.vectors cimport clip, copy, norm, zero

RULES = ("self-adaptive", "cumulative", "one-fifth")

cdef enum Rule:
    SELF_ADAPTIVE
    CUMULATIVE
    ONE_FIFTH
    CUSTOM

cdef enum:
    PATIENCE = 100  # generations per variable without a new best, or children in a row seen before

cdef struct Individual:
    Py_ssize_t index
    double sigma
    Score score  # its parent's, until it has been evaluated


cdef double random_path_length(Py_ssize_t n, Py_ssize_t age, double rate):
    """The mean length of the path of a (1, 1*τ) strategy on a random objective (section 4.2)."""
    cdef Rng rng = seeded(0)
    cdef Py_ssize_t t, k, i, parent = 0, steps = 2000 + 20 * min(age, 1000)
    cdef Py_ssize_t size = min(n, 100)  # the coordinates are alike, so a sample of them will do
    cdef Pool pool = Pool()
    cdef double* children = pool.doubles((age + 3) * size)
    cdef double* values = pool.doubles(age)
    cdef double* x = children + age * size
    cdef double* path = x + size
    cdef double* noise = path + size
    cdef double total = 0
    for t in range(steps):
        fill_normal(&rng, size, noise)
        values[t % age] = uniform(&rng)
        for i in range(size):
            children[t % age * size + i] = x[i] + noise[i]
        if parent == t % age:
            for k in range(min(t + 1, age)):
                parent = k if values[k] < values[parent] else parent
        elif values[t % age] < values[parent]:
            parent = t % age
        for i in range(size):
            path[i] *= 1 - rate
            path[i] += sqrt(rate * (2 - rate)) * (children[parent * size + i] - x[i])
            x[i] = children[parent * size + i]
        total += norm(size, path)
    return total / steps * sqrt(<double> n / size)


@cython.final
cdef class Evolution(Method):
    cdef Py_ssize_t n, size  # λ or τ
    cdef bint aging
    cdef double shared_sigma  # the first step size of all variables; or 0
    cdef Rule rule
    cdef object custom_rule
    cdef double* scale
    cdef double* x
    cdef double* path
    cdef double sigma, rate, usual_length, target
    cdef Individual parent
    cdef int origin

    cdef Individual* out  # children that are being evaluated
    cdef Py_ssize_t n_out, max_out
    cdef Individual* alive  # this generation's children, or a ring of the last τ
    cdef Py_ssize_t born, successes, stagnant, repeats
    cdef Score record

    def __cinit__(
        self, IterationState state, bint may_restart, Py_ssize_t size, bint aging, rule,
        double sigma,
    ):
        cdef Py_ssize_t n = state.n
        self.n, self.size, self.aging, self.shared_sigma = n, size, aging, sigma
        self.custom_rule = rule if callable(rule) else None
        self.rule = CUSTOM if callable(rule) else <Rule> <int> RULES.index(rule)
        self.scale, self.x = self.pool.doubles(n), self.pool.doubles(n)
        self.path = self.pool.doubles(n)
        self.alive = <Individual*> self.pool.take(size, sizeof(Individual))
        self.target = 0.27 if aging else 1 / (5 + sqrt(size) / 2)
        self.rate = 3.0 / (n + 6) / (3 if aging else 1)
        self.usual_length = normal_length(n)
        if aging and self.rule == CUMULATIVE:
            self.usual_length = random_path_length(n, size, self.rate)
        self.origin = self.run.origin_code("Evolution")

    cdef int start(self, const Instance* instance) except -1 nogil:
        cdef Py_ssize_t i
        Method.start(self, instance)
        self.sigma, self.parent.index = 1, -1
        for i in range(self.n):
            self.scale[i] = self.shared_sigma or self.state.mesh.first_frame[i]
        return 0

    cdef int receive_migrant(self, Py_ssize_t index) except -1 nogil:
        Method.receive_migrant(self, index)
        if self.parent.index >= 0 and is_better(score_of(self.run, index), self.parent.score):
            self.become_parent(Individual(index, self.sigma, score_of(self.run, index)))
            self.alive[(self.born + self.size - 1) % self.size] = self.parent
        return 0

    cdef int resume_from(self, Py_ssize_t index) except -1 nogil:
        self.parent.index = -1
        return Method.resume_from(self, index)

    cdef void rescale(self, Py_ssize_t i, double size) noexcept nogil:
        Method.rescale(self, i, size)
        if not self.shared_sigma:
            self.scale[i] = self.state.mesh.first_frame[i]

    cdef double step_size(self, Py_ssize_t i) noexcept nogil:
        return self.sigma * self.scale[i]

    cdef void become_parent(self, Individual chosen) noexcept nogil:
        if chosen.index != self.parent.index:
            read_point(self.run.cache, chosen.index, self.state.center)
        self.parent = chosen

    cdef int propose(self, Py_ssize_t width, Py_ssize_t room) except -1 nogil:
        cdef Py_ssize_t first = self.run.cache.count
        cdef Py_ssize_t limit = width if self.aging else room  # a generation goes out whole
        if self.parent.index >= 0:
            self.collect(0)
        while self.is_running() and self.run.cache.count - first < limit:
            if self.starting and self.run.cache.count > first:
                break
            if not self.advance_starts(width, room):
                break
            if self.parent.index < 0:
                self.begin()
            if not self.aging and self.born + self.n_out == self.size:
                break
            if self.n_out and self.repeats > PATIENCE:  # the neighbors are all out already
                break
            self.breed()
            self.collect(self.n_out - 1)
        return 0

    cdef int begin(self) except -1 nogil:
        cdef Py_ssize_t index = self.state.barrier.best()
        self.become_parent(Individual(index, 1, score_of(self.run, index)))
        self.sigma, self.record = 1, self.parent.score
        self.n_out = self.born = self.successes = self.stagnant = self.repeats = 0
        zero(self.n, self.path)
        return self.apply_custom_rule() if self.rule == CUSTOM else 0

    cdef int breed(self) except -1 nogil:
        cdef Py_ssize_t i, count = self.run.cache.count
        cdef double gap, deviation, sigma = self.sigma
        cdef const double* center = self.state.center
        self.out = <Individual*> self.pool.extend(
            self.out, self.n_out, &self.max_out, sizeof(Individual)
        )
        if self.rule == SELF_ADAPTIVE:
            fill_normal(&self.state.rng, 1, self.x)
            sigma *= exp(self.x[0] / sqrt(self.n))
        fill_normal(&self.state.rng, self.n, self.x)
        for i in range(self.n):
            deviation = sigma * self.scale[i]
            if self.state.domain.n_granular:  # such a variable keeps some chance of moving
                gap = spacing(self.state.domain, i, center[i])
                deviation = max(deviation, gap / (2 + sqrt(self.n)))
            self.x[i] = self.x[i] * deviation + center[i]
        self.state.domain.project(1, self.x)
        self.run.origin = self.origin
        self.out[self.n_out] = Individual(self.run.claim_point(self.x), sigma, self.parent.score)
        self.repeats = 0 if self.out[self.n_out].index == count else self.repeats + 1
        self.n_out += 1
        return 0

    cdef int collect(self, Py_ssize_t first) except -1 nogil:
        """Take in the children, from this position on, that are back or had been seen before."""
        cdef Py_ssize_t k, kept = first
        cdef Individual child
        for k in range(first, self.n_out):
            child = self.out[k]
            if record_of(self.run, child.index).state == PENDING:
                self.out[kept] = child
                kept += 1
            elif self.is_running() and not self.starting:
                self.admit(child)
        self.n_out = kept
        return 0

    cdef int admit(self, Individual child) except -1 nogil:
        cdef Score score = score_of(self.run, child.index)
        self.successes += is_better(score, child.score)
        child.score = score
        self.alive[self.born % self.size] = child
        assert self.aging or self.born < self.size
        self.born += 1
        if self.aging or self.born == self.size:
            self.select()
        return 0

    cdef int select(self) except -1 nogil:
        cdef Py_ssize_t i, k, children = 1 if self.aging else self.size
        cdef Individual chosen = self.alive[(self.born - 1) % self.size]
        cdef double excess, weight = sqrt(self.rate * (2 - self.rate)) / self.sigma
        for k in range(min(self.born, self.size)):
            if is_better(self.alive[k].score, chosen.score):
                chosen = self.alive[k]
        if record_of(self.run, chosen.index).state != EVALUATED:  # all have failed
            chosen = self.parent
            chosen.sigma = self.sigma = self.sigma * 0.8
        copy(self.n, self.state.center, self.x)
        self.become_parent(chosen)
        if self.rule == SELF_ADAPTIVE:
            self.sigma = chosen.sigma
        elif self.rule == CUMULATIVE:
            for i in range(self.n):
                self.path[i] *= 1 - self.rate
                self.path[i] += weight * (self.state.center[i] - self.x[i]) / self.scale[i]
            excess = norm(self.n, self.path) / self.usual_length - 1
            self.sigma *= exp(min(self.rate / (1 + self.rate) * excess, 1.0))
        elif self.rule == ONE_FIFTH:
            self.sigma *= exp(
                (<double> self.successes / children - self.target) / (1 - self.target)
                / (1 + self.n / 2.0 / children)
            )
        else:
            self.apply_custom_rule()
        self.successes, self.born = 0, self.born if self.aging else 0
        self.stagnant += 1
        if is_better(chosen.score, self.record):
            self.record, self.stagnant = chosen.score, 0
        return self.end_generation()

    cdef int end_generation(self) except -1 nogil:
        cdef Py_ssize_t i
        cdef bint finest = True
        cdef double least
        self.sigma = clip(self.sigma, 1e-300, 1e100)
        if self.state.mesh.has_diverged(self.state.center):
            self.end(DIVERGED)
        for i in range(self.n):
            least = self.state.mesh.least_frame(i, self.state.center[i])
            finest &= self.sigma * self.scale[i] < least
        finest &= self.state.domain.n_granular == 0
        cdef Py_ssize_t patience = PATIENCE * self.n + (10 * self.size if self.aging else 0)
        if finest or self.repeats > PATIENCE * self.size or self.stagnant > patience:
            self.parent.index = -1
            self.converge()
        return self.count_iteration()

    cdef int apply_custom_rule(self) except -1 with gil:
        parent = self.state.snapshot()[0]
        self.sigma = self.custom_rule(parent, self.sigma * self.scale[0]) / self.scale[0]
        return 0
