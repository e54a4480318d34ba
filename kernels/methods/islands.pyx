"""Several methods side by side on one cache, which pass on their best points."""

cimport cython
from cpython.ref cimport PyObject
from libc.math cimport INFINITY

from madscore.kernels.iteration cimport Instance, IterationState
from madscore.kernels.method cimport Method
from madscore.kernels.rng cimport derived_seed
from madscore.kernels.run cimport ALL_FAILED, CONVERGED, RUNNING, Status, score_of
from madscore.kernels.score cimport is_better

cdef struct Island:
    PyObject* method
    Py_ssize_t emigrant
    Py_ssize_t claimed
    bint unasked

cdef struct Claim:  # points that an island has asked for, and how many of them are still out
    Py_ssize_t first, last, island, out


cdef inline Status ending_of(const Island* island) noexcept nogil:
    return (<Method> island.method).ending


@cython.final
cdef class Islands(Method):
    cdef list methods
    cdef Island* islands
    cdef Py_ssize_t count, interval, next_migration
    cdef Py_ssize_t* routes  # pairs of islands, from and to
    cdef Py_ssize_t n_routes
    cdef Claim* claims
    cdef Py_ssize_t n_claims, max_claims

    def __cinit__(
        self, IterationState state, bint may_restart, list methods, list routes,
        Py_ssize_t interval,
    ):
        self.methods, self.count, self.n_routes = methods, len(methods), len(routes)
        self.interval = interval * self.count
        self.islands = <Island*> self.pool.take_bulk(self.count, sizeof(Island))
        self.routes = <Py_ssize_t*> self.pool.take_bulk(2 * len(routes), sizeof(Py_ssize_t))
        for k, method in enumerate(methods):
            self.islands[k].method = <PyObject*> <Method?> method
        for k, route in enumerate(routes):
            self.routes[2 * k], self.routes[2 * k + 1] = route

    cdef int start(self, const Instance* instance) except -1 nogil:
        """Each island has its own seed. If there are as many starts, they are dealt out."""
        cdef Py_ssize_t k
        cdef Instance part = instance[0]
        Method.start(self, instance)
        self.next_migration, self.n_claims = self.interval, 0
        for k in range(self.count):
            part.seed, self.islands[k].claimed = derived_seed(instance.seed, k), 0
            if instance.n_starts >= self.count:
                part.starts = instance.starts + k * instance.stride
                part.stride = self.count * instance.stride
                part.n_starts = (instance.n_starts - k + self.count - 1) // self.count
            (<Method> self.islands[k].method).start(&part)
        return 0

    cdef int observe(self, Py_ssize_t first, Py_ssize_t last) except -1 nogil:
        """A point goes to the island that asked for it; one that none did, to all."""
        cdef Py_ssize_t c, start, end, kept = 0
        for c in range(self.n_claims):
            start, end = max(first, self.claims[c].first), min(last, self.claims[c].last)
            if start < end:
                self.broadcast(first, start)
                (<Method> self.islands[self.claims[c].island].method).observe(start, end)
                self.claims[c].out -= end - start
                first = end
            assert self.claims[c].out >= 0
            if self.claims[c].out:
                self.claims[kept] = self.claims[c]
                kept += 1
        self.n_claims = kept
        return self.broadcast(first, last)

    cdef int broadcast(self, Py_ssize_t first, Py_ssize_t last) except -1 nogil:
        cdef Py_ssize_t k
        if first < last:
            for k in range(self.count):
                (<Method> self.islands[k].method).observe(first, last)
        return 0

    cdef int resume_from(self, Py_ssize_t index) except -1 nogil:
        cdef Py_ssize_t k
        self.ending = RUNNING
        for k in range(self.count):
            (<Method> self.islands[k].method).resume_from(index)
        return 0

    cdef void rescale(self, Py_ssize_t i, double size) noexcept nogil:
        cdef Py_ssize_t k
        Method.rescale(self, i, size)
        for k in range(self.count):
            (<Method> self.islands[k].method).rescale(i, size)

    cdef double step_size(self, Py_ssize_t i) noexcept nogil:
        cdef double least = INFINITY
        cdef Py_ssize_t k
        for k in range(self.count):
            least = min(least, (<Method> self.islands[k].method).step_size(i))
        return least

    cdef int migrate(self) except -1 nogil:
        cdef Py_ssize_t k, migrant
        cdef Island* to
        self.next_migration = self.run.nfev + self.interval
        for k in range(self.count):
            self.islands[k].emigrant = (<Method> self.islands[k].method).state.barrier.best()
        for k in range(self.n_routes):
            migrant = self.islands[self.routes[2 * k]].emigrant
            to = self.islands + self.routes[2 * k + 1]
            if ending_of(to) == RUNNING and is_better(
                score_of(self.run, migrant), score_of(self.run, to.emigrant)
            ):
                (<Method> to.method).receive_migrant(migrant)
        return 0

    cdef int propose(self, Py_ssize_t width, Py_ssize_t room) except -1 nogil:
        """The island that has had the least goes first, and each takes an equal share."""
        cdef Py_ssize_t k, chosen, waiting = 0, first = self.run.cache.count, claimed = 0
        if self.run.nfev >= self.next_migration:
            self.migrate()
        for k in range(self.count):
            self.islands[k].unasked = ending_of(self.islands + k) == RUNNING
            waiting += self.islands[k].unasked
        while waiting and claimed < width and self.is_running():
            chosen = -1
            for k in range(self.count):
                if self.islands[k].unasked and (
                    chosen < 0 or self.islands[k].claimed < self.islands[chosen].claimed
                ):
                    chosen = k
            self.islands[chosen].unasked = False
            self.ask(chosen, (width - claimed + waiting - 1) // waiting, room - claimed)
            claimed, waiting = self.run.cache.count - first, waiting - 1
        if not self.run.npending:
            self.end(self.common_ending())
        return 0

    cdef Status common_ending(self) noexcept nogil:
        """The run goes on, or else ends as well as any island did."""
        cdef Status ending = ALL_FAILED
        cdef Py_ssize_t k
        for k in range(self.count):
            if ending_of(self.islands + k) == RUNNING:
                return RUNNING
            if ending_of(self.islands + k) == CONVERGED:
                ending = CONVERGED
        return ending

    cdef int ask(self, Py_ssize_t k, Py_ssize_t width, Py_ssize_t room) except -1 nogil:
        cdef Py_ssize_t first = self.run.cache.count, count
        (<Method> self.islands[k].method).propose(width, room)
        if ending_of(self.islands + k) in (CONVERGED, ALL_FAILED):
            self.count_iteration()
        else:
            self.end(ending_of(self.islands + k))
        count = self.run.cache.count - first
        if count:
            self.claims = <Claim*> self.pool.extend(
                self.claims, self.n_claims, &self.max_claims, sizeof(Claim)
            )
            self.claims[self.n_claims] = Claim(first, first + count, k, count)
            self.n_claims += 1
            self.islands[k].claimed += count
        return 0
