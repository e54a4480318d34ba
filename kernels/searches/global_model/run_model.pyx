"""Expected improvement (Jones, Schonlau and Welch 1998), under constraints (Schonlau 1997)."""

cimport cython
from libc.math cimport INFINITY, M_PI, M_SQRT1_2, erfc, exp, fabs, log, log1p

from madscore.kernels.cache cimport read_point
from madscore.kernels.run cimport DROPPED, PENDING, excess_of, record_of, score_of
from madscore.kernels.score cimport (
    Ranking,
    begin_ranking,
    end_ranking,
    enter,
    is_better,
    marks_failure,
)
from madscore.kernels.vectors cimport clip, sort_ranked

cdef double FAR_TAIL = -6  # deviations, beyond which a tail is taken from its expansion
cdef double CERTAIN = 4  # deviations inside a constraint
cdef double TWIN = 0.07  # ranges, within which two points of a local search count as one
# Every other fit counts only gains beyond this share of the usual value, or the model would go on
# polishing a minimum that is already found.
cdef double DEMAND = 0.05


cdef inline double compressed(double size, double usual) noexcept nogil:
    """Linear up to the usual size, and logarithmic beyond, since values may span decades."""
    return log1p(clip(size / usual, 0, 1e300))


cdef inline double log_density(double u) noexcept nogil:
    return -(u * u + log(2 * M_PI)) / 2


cdef double log_chance(double u) noexcept nogil:
    """That a standard normal value is below u."""
    return log_density(u) - log(-u) if u < FAR_TAIL else log(erfc(-u * M_SQRT1_2) / 2)


cdef double log_improvement(double u) noexcept nogil:
    """Of the mean by which a standard normal value falls short of u."""
    if u < FAR_TAIL:
        return log_density(u) - log(u * u + 3)
    return log(exp(log_density(u)) + u * erfc(-u * M_SQRT1_2) / 2)


@cython.final
cdef class RunModel:
    def __cinit__(self, Run run, UnitBox box, Py_ssize_t width):
        cdef Py_ssize_t capacity = MOST_MEMBERS + MOST_BELIEVED
        self.pool, self.run, self.box = Pool(), run, box
        self.process = GaussianProcess(run.domain.n, run.domain.n_ordered, capacity, width)

    cdef int start(self, uint8_t origin) except -1 nogil:
        cdef Py_ssize_t most = MOST_MEMBERS + 1
        self.members = <Py_ssize_t*> self.pool.resize(self.members, most, sizeof(Py_ssize_t))
        self.ranks = <Ranked*> self.pool.resize(self.ranks, most, sizeof(Ranked))
        self.pool.reserve(&self.z, self.process.n * self.process.width)
        self.pool.reserve(&self.thresholds, 1 + self.run.m)
        self.seen, self.origin, self.is_demanding = 0, origin, True
        return self.process.start(1 + self.run.m)

    cdef inline Score score(self, Py_ssize_t k) noexcept nogil:
        return score_of(self.run, self.members[k])

    cdef inline Py_ssize_t worse_of(self, Py_ssize_t first, Py_ssize_t second) noexcept nogil:
        return first if is_better(self.score(second), self.score(first)) else second

    cdef Py_ssize_t most_redundant(self) noexcept nogil:
        """The worse of the two members that are most alike."""
        cdef Py_ssize_t a, b, first = 0, second = 1
        cdef const double* row
        cdef double closest = -1
        for a in range(self.process.count):
            row = self.process.correlations + a * self.process.capacity
            for b in range(a + 1, self.process.count):
                if row[b] > closest:
                    first, second, closest = a, b, row[b]
        return self.worse_of(first, second)

    cdef Py_ssize_t twin_of_last(self) noexcept nogil:
        """A member that is very near to the last; or -1."""
        cdef Py_ssize_t i, k, last = self.process.count - 1, most = self.process.capacity
        cdef const double* z = self.process.z
        cdef double square
        for k in range(last):
            square = 0
            for i in range(self.process.n):
                square += (z[i * most + k] - z[i * most + last]) ** 2
            if square < TWIN * TWIN:
                return k
        return -1

    cdef void remove(self, Py_ssize_t k) noexcept nogil:
        cdef Py_ssize_t i, last = self.process.count - 1, most = self.process.capacity
        self.members[k], self.process.count = self.members[last], last
        if k < last:
            for i in range(self.process.n):
                self.process.z[i * most + k] = self.process.z[i * most + last]
            self.process.correlate(k)

    cdef void admit(self, Py_ssize_t index) noexcept nogil:
        """A local search's cluster would set the scales of the whole model, so it counts once."""
        cdef Py_ssize_t twin = -1, last = self.process.count
        read_point(self.run.cache, index, self.run.scratch)
        self.box.locate(1, self.run.scratch, self.process.z + last, self.process.capacity)
        self.members[last], self.process.count = index, last + 1
        self.process.correlate(last)
        if record_of(self.run, index).origin != self.origin:
            twin = self.twin_of_last()
        if twin >= 0:
            self.remove(self.worse_of(twin, last))
        elif last == MOST_MEMBERS:
            self.remove(self.most_redundant())

    cdef inline bint has_values(self, Py_ssize_t k) noexcept nogil:
        return not marks_failure(self.score(k).f, record_of(self.run, self.run.best).f)

    cdef double middle_key(self, Py_ssize_t count, double floor) noexcept nogil:
        """The median of so many sorted `ranks`, less `floor`; or the first above a plateau."""
        cdef Py_ssize_t place
        for place in range(count // 2, count):
            if self.ranks[place].key > floor:
                return self.ranks[place].key - floor
        return 1

    cdef void complete(self, Py_ssize_t output, double failed) noexcept nogil:
        """Give the failed points this target, and shift all so that their mean is 0."""
        cdef Py_ssize_t k, count = self.process.count
        cdef double* targets = self.process.targets + output * self.process.capacity
        cdef double mean = 0
        for k in range(count):
            if not self.has_values(k):
                targets[k] = failed
            mean += targets[k] / count
        for k in range(count):
            targets[k] -= mean
        self.thresholds[output] -= mean

    cdef bint set_objective(self) noexcept nogil:
        cdef Py_ssize_t k, place, count = 0
        cdef double* targets = self.process.targets
        for k in range(self.process.count):
            if self.has_values(k):
                self.ranks[count] = Ranked(self.score(k).f, k)
                count += 1
        if count == 0:
            return False
        sort_ranked(count, self.ranks)
        cdef double least = self.ranks[0].key, usual = self.middle_key(count, least)
        self.thresholds[0] = INFINITY
        for place in range(count):
            k = self.ranks[place].index
            targets[k] = compressed(self.ranks[place].key - least, usual)
            if self.score(k).h == 0:
                self.thresholds[0] = min(self.thresholds[0], targets[k])
        self.is_demanding = not self.is_demanding
        if self.is_demanding:
            self.thresholds[0] -= DEMAND
        self.has_feasible = self.thresholds[0] < INFINITY
        self.complete(0, targets[self.ranks[count - 1].index] or 1)
        return True

    cdef void set_constraint(self, Py_ssize_t j) noexcept nogil:
        cdef Py_ssize_t k, place, count = 0
        cdef double* targets = self.process.targets + (1 + j) * self.process.capacity
        cdef double size, worst = 0
        for k in range(self.process.count):
            if self.has_values(k):
                targets[k] = excess_of(self.run, self.members[k], j)
                self.ranks[count] = Ranked(fabs(targets[k]), k)
                count += 1
        sort_ranked(count, self.ranks)
        cdef double usual = self.middle_key(count, 0)
        for place in range(count):
            k, size = self.ranks[place].index, compressed(self.ranks[place].key, usual)
            targets[k] = size if targets[k] > 0 else -size
            worst = max(worst, targets[k])
        self.thresholds[1 + j] = 0
        self.complete(1 + j, worst)

    cdef void rank_members(self) noexcept nogil:
        cdef Py_ssize_t k
        cdef Ranking ranking = begin_ranking(self.process.count, self.ranks)
        for k in range(self.process.count):
            enter(&ranking, self.members[k], self.score(k))
        end_ranking(&ranking)

    cdef bint refit(self, Py_ssize_t believed) noexcept nogil:
        """The points from the first that is pending on are believed, and not yet fitted."""
        cdef Py_ssize_t index, j
        while self.seen < self.run.cache.count and record_of(self.run, self.seen).state != PENDING:
            if record_of(self.run, self.seen).state != DROPPED:
                self.admit(self.seen)
            self.seen += 1
        if not self.set_objective():
            return False
        for j in range(self.run.m):
            self.set_constraint(j)
        self.rank_members()
        if not self.process.fit(believed + self.run.cache.count - self.seen):
            return False
        self.process.learn()
        for index in range(self.seen, self.run.cache.count):
            read_point(self.run.cache, index, self.run.scratch)
            self.believe(self.run.scratch)
        return True

    cdef void believe(self, const double* x) noexcept nogil:
        self.box.locate(1, x, self.z, self.process.width)
        self.process.believe(self.z)

    cdef void predict(self, Py_ssize_t count, const double* points) noexcept nogil:
        self.box.locate(count, points, self.z, self.process.width)
        self.process.predict(count, self.z)

    cdef double promise(self, Py_ssize_t k, double floor) noexcept nogil:
        cdef Py_ssize_t j
        cdef double deviation, margin, total = 0
        for j in range(self.process.outputs):
            deviation = self.process.amplitudes[j] * self.process.deviations[k]
            margin = self.thresholds[j] - self.process.means[j * self.process.width + k]
            if j == 0 and self.has_feasible:
                total = log(deviation) + log_improvement(margin / deviation)
            elif j and margin < CERTAIN * deviation:
                total += log_chance(margin / deviation)
            if total < floor:
                break
        return total
