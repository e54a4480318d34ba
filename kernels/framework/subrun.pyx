"""A run within a run."""

from cpython.pyport cimport PY_SSIZE_T_MAX
from libc.math cimport INFINITY

from madscore.kernels.cache cimport read_point
from madscore.kernels.run cimport (
    EVALUATED,
    KNOWN,
    MAX_EVALS,
    PENDING,
    RUNNING,
    Budget,
    budget_left,
    constraints_of,
    read_full,
    record_of,
)
from madscore.kernels.vectors cimport copy

SEED_STRIDE = 0x9E3779B97F4A7C15ULL


cdef class Layer(Method):
    def __cinit__(self, *options):
        self.full = self.pool.doubles(self.run.domain.n_full)

    cdef int start(self, const Instance* instance) except -1 nogil:
        self.instance = instance[0]
        return Method.start(self, instance)

    cdef Instance next_instance(self, Py_ssize_t index, double frame) noexcept nogil:
        cdef Instance instance = self.instance
        self.instance.seed += SEED_STRIDE
        if index >= 0:
            read_full(self.run, index, self.full)
            instance.starts, instance.n_starts, instance.frame = self.full, 1, frame
            if not frame:  # an unbounded variable takes its scale from the start
                instance.origin = self.full
        return instance


cdef class Subrun:
    def __cinit__(self, Run outer, Solver solver not None, *options):
        self.pool, self.outer, self.inner, self.solver = Pool(), outer, solver.run, solver
        self.x = self.pool.doubles(outer.domain.n_full)

    cdef Py_ssize_t view(self, Py_ssize_t index) except -1 nogil:
        self.outputs[0] = record_of(self.outer, index).f
        if self.outer.m:
            copy(self.outer.m, constraints_of(self.outer, index), self.outputs + 1)
        return 1 + self.outer.m

    cdef bint is_extreme(self, Py_ssize_t j) noexcept nogil:
        return self.outer.extreme[j]

    cdef void start(self) noexcept nogil:
        self.has_begun = False

    cdef int open(self, Py_ssize_t budget, bint spends_all) except -1 nogil:
        self.inner.start(Budget(budget, PY_SSIZE_T_MAX, -INFINITY, spends_all))
        self.inner.nknown, self.forwarded, self.oldest_pending = self.outer.nknown, 0, 0
        return 0

    cdef int link(self, Py_ssize_t index) except -1 nogil:
        self.outer_index = <Py_ssize_t*> self.pool.extend(
            self.outer_index, self.forwarded, &self.capacity, sizeof(Py_ssize_t)
        )
        assert self.forwarded < self.inner.cache.count and index < self.outer.cache.count
        self.outer_index[self.forwarded] = index
        self.forwarded += 1
        return 0

    cdef int share(self, Py_ssize_t index) except -1 nogil:
        if record_of(self.outer, index).state == PENDING:
            return 0
        read_point(self.outer.cache, index, self.x)
        if self.inner.claim_point(self.x) == self.forwarded:
            record_of(self.inner, self.forwarded).role = KNOWN
            self.link(index)
            self.copy_outputs(self.forwarded - 1)
        return 0

    cdef int begin(self, Instance instance) except -1 nogil:
        self.has_begun = True
        return self.solver.start_method(instance)

    cdef int copy_outputs(self, Py_ssize_t inner_index) except -1 nogil:
        cdef Py_ssize_t j, count, index = self.outer_index[inner_index]
        if record_of(self.outer, index).state != EVALUATED:
            return self.inner.record(inner_index, NULL, 0)
        if self.inner.m < 0:
            self.pool.reserve(&self.outputs, 2 + self.outer.m)  # a view may add a constraint
        count = self.view(index)
        if self.inner.m < 0:
            self.inner.set_constraint_count(count - 1)
            for j in range(count - 1):
                self.inner.extreme[j] = self.is_extreme(j)
        return self.inner.record(inner_index, self.outputs, count)

    cdef int collect(self) except -1 nogil:
        cdef Py_ssize_t k
        if not self.has_begun:
            return 0
        for k in range(self.oldest_pending, self.forwarded):
            if record_of(self.inner, k).state == PENDING:
                if record_of(self.outer, self.outer_index[k]).state != PENDING:
                    self.copy_outputs(k)
            if k == self.oldest_pending and record_of(self.inner, k).state != PENDING:
                self.oldest_pending += 1
        return 0

    cdef Py_ssize_t propose(self, Py_ssize_t width) except -1 nogil:
        cdef Py_ssize_t room, first = self.outer.cache.count
        while self.outer.cache.count < first + width:
            if self.forwarded < self.inner.cache.count:
                read_point(self.inner.cache, self.forwarded, self.x)
                self.outer.origin = record_of(self.inner, self.forwarded).origin
                self.link(self.outer.claim_point(self.x))
                continue
            self.collect()
            room = self.solver.batch_size - self.inner.npending
            if self.inner.npending and (not self.solver.asynchronous or room <= 0):
                break
            if budget_left(self.inner) <= 0:  # at once, so that it is over when its points are back
                self.inner.stop_reason = MAX_EVALS
            self.solver.step(min(room, first + width - self.outer.cache.count))
            if self.forwarded == self.inner.cache.count:
                break
        return self.outer.cache.count - first

    cdef Status status(self) noexcept nogil:
        return self.solver.current_status() if self.has_begun else RUNNING

    cdef bint is_over(self) noexcept nogil:
        return not self.has_begun or self.solver.is_done()

    cdef Py_ssize_t best(self) noexcept nogil:
        return self.outer_index[self.inner.best] if self.has_begun and self.inner.best >= 0 else -1
