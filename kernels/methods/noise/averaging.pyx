"""A search by the means of many evaluations."""

cimport cython
from libc.math cimport INFINITY
from libc.string cimport memcmp, memset

from madscore.kernels.cache cimport read_point
from madscore.kernels.domain cimport spacing
from madscore.kernels.iteration cimport IterationState
from madscore.kernels.rng cimport below, uniform
from madscore.kernels.run cimport EVALUATED, excess_of, record_of
from madscore.kernels.samples cimport add_value, deviation_of, errors_apart
from madscore.kernels.score cimport Score, is_better
from madscore.kernels.vectors cimport copy

cdef double FIRST_RADIUS = 10 / 3.0  # in first frames: a third of a variable's range
cdef double SIGNIFICANT = 2.2  # standard errors between two settings
cdef double LIKELY = 1  # standard errors by which the end must beat the start
cdef double CENTER_SHARE = 0.25  # of the evaluations, which tell the constraints' level and noise
cdef double COMPARISON_SHARE = 0.2
cdef double LOOK_GROWTH = 1.5  # each look is a chance to be misled, so they grow rarer

cdef enum:
    SETTINGS = 3
    LEAST_LOOK = 48  # evaluations before a design is first judged
    MOST_DESIGNS = 12


cdef double side_step(double radius, double up, double down, int setting) noexcept nogil:
    """One to each side; near a bound, a single and a double one away from it."""
    if min(up, down) < radius / 2:
        return setting * radius if up > down else -setting * radius
    return radius if setting == 1 else -radius


@cython.final
cdef class Averaging:
    def __cinit__(self, IterationState state):
        self.pool, self.state, self.run = Pool(), state, state.run
        self.n = state.n
        self.origin = self.run.origin_code("averaging")
        self.repeat_origin = self.run.origin_code("repeat")
        self.factors = <Factor*> self.pool.take(self.n, sizeof(Factor))
        self.center, self.x = self.pool.doubles(self.n), self.pool.doubles(self.n)

    cdef int begin(self, Py_ssize_t start, Py_ssize_t evaluations, double safety) except -1 nogil:
        cdef Py_ssize_t i, size = (2 + self.n * SETTINGS) * (1 + self.run.m)
        self.width, self.n_drawn = 1 + self.run.m, 0
        self.has_moved = self.is_comparing = False
        self.pool.reserve(&self.levels, self.width)
        self.at_start = <Moments*> self.pool.resize(self.at_start, size, sizeof(Moments))
        self.at_center, self.by_setting = self.at_start + self.width, self.at_start + 2 * self.width
        memset(self.at_start, 0, self.width * sizeof(Moments))
        self.start, self.winner, self.left, self.safety = start, -1, evaluations, safety
        self.comparison = <Py_ssize_t> (COMPARISON_SHARE * evaluations)
        self.first_look = max(<Py_ssize_t> LEAST_LOOK, evaluations // MOST_DESIGNS)
        read_point(self.run.cache, start, self.center)
        for i in range(self.state.domain.n_ordered):
            self.factors[i].radius = FIRST_RADIUS * self.state.mesh.first_frame[i]
        self.lay_out()
        return 0

    cdef Moments* moments(self, Py_ssize_t i, int setting) noexcept nogil:
        return self.by_setting + (i * SETTINGS + setting) * self.width

    cdef void lay_out(self) noexcept nogil:
        """A new design around the center. A choice has two of its levels drawn."""
        cdef Py_ssize_t i
        cdef int setting
        cdef double step, lower, upper
        for i in range(self.n):
            self.factors[i].settings[0] = self.center[i]
        for setting in range(1, SETTINGS):
            copy(self.n, self.center, self.x)
            for i in range(self.n):
                lower, upper = self.state.domain.lower[i], self.state.domain.upper[i]
                if i < self.state.domain.n_ordered:
                    step = max(self.factors[i].radius, spacing(self.state.domain, i, self.x[i]))
                    self.x[i] += side_step(step, upper - self.x[i], self.x[i] - lower, setting)
                else:
                    self.x[i] = lower + below(&self.state.rng, <Py_ssize_t> (upper - lower + 1))
            self.state.domain.project(1, self.x)
            for i in range(self.n):
                self.factors[i].settings[setting] = self.x[i]
        memset(self.by_setting, 0, self.n * SETTINGS * self.width * sizeof(Moments))
        memset(self.at_center, 0, self.width * sizeof(Moments))
        self.count, self.next_look = 0, self.first_look

    cdef int propose(self, Py_ssize_t width) except -1 nogil:
        if self.run.npending == 0:
            self.count_drawn()
            if self.count >= self.next_look and not self.is_comparing:
                self.look()
            self.is_comparing = self.has_moved and self.left <= self.comparison
            if self.left <= 0 or width <= 0:
                return self.conclude()
        elif self.count + self.n_drawn >= self.next_look and not self.is_comparing:
            return 0
        for _ in range(min(width, self.left)):
            self.draw()
        return 0

    cdef int draw(self) except -1 nogil:
        cdef Py_ssize_t i
        self.run.origin = self.repeat_origin
        copy(self.n, self.center, self.x)
        if self.is_comparing:
            if self.left % 2:
                read_point(self.run.cache, self.start, self.x)
        elif uniform(&self.state.rng) >= CENTER_SHARE:
            self.run.origin = self.origin
            for i in range(self.n):
                self.x[i] = self.factors[i].settings[below(&self.state.rng, SETTINGS)]
            self.state.domain.project(1, self.x)
        self.drawn = <Py_ssize_t*> self.pool.extend(
            self.drawn, self.n_drawn, &self.max_drawn, sizeof(Py_ssize_t)
        )
        self.drawn[self.n_drawn] = self.run.claim_anew(self.x)
        self.n_drawn, self.left = self.n_drawn + 1, self.left - 1
        return 0

    cdef void count_drawn(self) noexcept nogil:
        """On a grid two settings may coincide, and count as the first."""
        cdef Py_ssize_t i, k, index
        cdef int setting
        for k in range(self.n_drawn):
            index = self.drawn[k]
            read_point(self.run.cache, index, self.x)
            if memcmp(self.x, self.center, self.n * sizeof(double)) == 0:
                self.add(self.at_center, index)
            elif record_of(self.run, index).origin == self.repeat_origin:
                self.add(self.at_start, index)
            if record_of(self.run, index).origin != self.origin:
                continue
            for i in range(self.n):
                for setting in range(SETTINGS):
                    if self.x[i] == self.factors[i].settings[setting]:
                        self.add(self.moments(i, setting), index)
                        break
        self.count, self.n_drawn = self.count + self.n_drawn, 0

    cdef void add(self, Moments* outputs, Py_ssize_t index) noexcept nogil:
        cdef Py_ssize_t j
        if record_of(self.run, index).state != EVALUATED:
            outputs.failures += 1
            return
        add_value(outputs, record_of(self.run, index).f)
        for j in range(1, self.width):
            add_value(outputs + j, excess_of(self.run, index, j - 1))

    cdef int look(self) except -1 nogil:
        """Wide settings blur each other's effects, so narrowing comes before moving."""
        cdef Py_ssize_t j
        for j in range(1, self.width):
            self.levels[j] = self.bound(self.at_center + j)
        cdef bint has_changed = self.narrow()
        if not has_changed:
            has_changed = self.move()
        if has_changed:
            self.lay_out()
        else:
            self.next_look = <Py_ssize_t> (LOOK_GROWTH * self.count)
        return self.run.end_iteration(True)

    cdef double bound(self, const Moments* constraint) noexcept nogil:
        return constraint.mean + self.safety * deviation_of(constraint)

    cdef double violation(self, const Moments* outputs) noexcept nogil:
        """By the means, with no margin; infinite if most evaluations have failed."""
        cdef Py_ssize_t j
        cdef double total = 0
        for j in range(1, self.width):
            total += max(outputs[j].mean, 0.0) ** 2
        return total if outputs.count > outputs.failures else INFINITY

    cdef double violation_after(self, Py_ssize_t i, int setting) noexcept nogil:
        """At the center, with margins, if this variable took this setting."""
        cdef Py_ssize_t j
        cdef const Moments* there = self.moments(i, setting)
        cdef const Moments* here = self.moments(i, 0)
        cdef double total = 0
        for j in range(1, self.width):
            total += max(self.levels[j] + self.bound(there + j) - self.bound(here + j), 0.0) ** 2
        return total if there.count > there.failures else INFINITY

    cdef bint relieves(self, Py_ssize_t i, int setting) noexcept nogil:
        """Whether it clearly lowers a constraint that is violated."""
        cdef Py_ssize_t j
        for j in range(1, self.width):
            if self.levels[j] > 0:
                if errors_apart(self.moments(i, 0) + j, self.moments(i, setting) + j) > SIGNIFICANT:
                    return True
        return False

    cdef bint improves(self, Py_ssize_t i, int setting) noexcept nogil:
        cdef double now = self.violation_after(i, 0), after = self.violation_after(i, setting)
        if now > 0:
            return after < now and self.relieves(i, setting)
        return after == 0 and (
            errors_apart(self.moments(i, 0), self.moments(i, setting)) > SIGNIFICANT
        )

    cdef int best_setting(self, Py_ssize_t i) noexcept nogil:
        cdef Score first = Score(self.violation_after(i, 1), self.moments(i, 1).mean)
        cdef Score second = Score(self.violation_after(i, 2), self.moments(i, 2).mean)
        if not self.improves(i, 2):
            return 1 if self.improves(i, 1) else 0
        return 1 if self.improves(i, 1) and is_better(first, second) else 2

    cdef bint is_worse(self, Py_ssize_t i, int setting) noexcept nogil:
        """So is one that has no evaluations, as it coincides with another."""
        if self.violation_after(i, setting) > self.violation_after(i, 0):
            return True
        return self.violation_after(i, 0) == 0 and (
            errors_apart(self.moments(i, setting), self.moments(i, 0)) > SIGNIFICANT
        )

    cdef bint narrow(self) noexcept nogil:
        """Each variable that is worse off on both sides. False if there is none."""
        cdef Py_ssize_t i
        cdef bint has_narrowed = False
        if self.violation_after(0, 0) > 0:  # wide settings are the way to see what relieves it
            return False
        for i in range(self.state.domain.n_ordered):
            if self.factors[i].radius > spacing(self.state.domain, i, self.center[i]):
                if self.is_worse(i, 1) and self.is_worse(i, 2):
                    self.factors[i].radius /= 2
                    has_narrowed = True
        return has_narrowed

    cdef bint move(self) noexcept nogil:
        """Each variable that has a better setting. False if there is none."""
        cdef Py_ssize_t i, j
        cdef int setting
        cdef bint has_moved = False
        for i in range(self.n):
            if setting := self.best_setting(i):
                self.center[i], has_moved = self.factors[i].settings[setting], True
                for j in range(1, self.width):
                    self.levels[j] += self.bound(self.moments(i, setting) + j)
                    self.levels[j] -= self.bound(self.moments(i, 0) + j)
        self.state.domain.project(1, self.center)
        self.has_moved |= has_moved
        return has_moved

    cdef int conclude(self) except -1 nogil:
        """Variables may act together in ways that their separate means miss, so the end has to
        prove itself."""
        cdef double before = self.violation(self.at_start), after = self.violation(self.at_center)
        cdef bint gains = after == before and errors_apart(self.at_start, self.at_center) > LIKELY
        self.winner = self.start
        if self.at_start.count and (after < before or gains):
            self.winner = self.run.claim_point(self.center)  # it has been evaluated
        return 0
