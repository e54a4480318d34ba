"""A run within a run."""

from libc.math cimport INFINITY

from madscore.kernels.cache cimport read_point
from madscore.kernels.run cimport (
    EVALUATED,
    KNOWN,
    MAX_EVALS,
    PENDING,
    RUNNING,
    budget_left,
    constraints_of,
    record_of,
)
from madscore.kernels.vectors cimport copy

import sys


def constant(flags):
    return lambda m: flags


cdef class Subrun:
    def __cinit__(self, Run outer, build, Py_ssize_t batch_size, bint asynchronous, *options):
        self.pool, self.outer, self.build = Pool(), outer, build
        self.batch_size, self.asynchronous = batch_size, asynchronous
        self.x = self.pool.doubles(outer.domain.n_full)

    cdef Py_ssize_t view(self, Py_ssize_t index) except -1 nogil:
        self.outputs[0] = record_of(self.outer, index).f
        if self.outer.m:
            copy(self.outer.m, constraints_of(self.outer, index), self.outputs + 1)
        return 1 + self.outer.m

    cdef list barriers(self, Py_ssize_t m):
        return [self.outer.extreme[j] for j in range(m)]

    cdef int open(self, Py_ssize_t budget, bint spends_all) except -1:
        self.inner = Run(
            self.outer.domain, None, self.outer.tolerance, budget, sys.maxsize, -INFINITY,
            spends_all, self.outer.cache.deltas is not None, (False,),
        )
        self.inner.origins, self.forwarded, self.oldest_pending = self.outer.origins, 0, 0
        self.inner.nknown = self.outer.nknown
        return 0

    cdef int link(self, Py_ssize_t index) except -1 nogil:
        self.outer_index = <Py_ssize_t*> self.pool.extend(
            self.outer_index, self.forwarded, &self.capacity, sizeof(Py_ssize_t)
        )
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

    cdef int begin(self, start, double frame) except -1:
        self.method = self.build(self.inner, start, frame)
        self.observer = Observer(self.inner, self.method)
        return 0

    cdef int copy_outputs(self, Py_ssize_t inner_index) except -1 nogil:
        cdef Py_ssize_t count = 0, index = self.outer_index[inner_index]
        if record_of(self.outer, index).state == EVALUATED:
            if self.outputs == NULL:  # a view may add a constraint
                self.outputs = self.pool.doubles(2 + self.outer.m)
            count = self.view(index)
            if self.inner.m < 0:
                with gil:
                    self.inner.choose_barriers = constant(self.barriers(count - 1))
        return self.inner.record(inner_index, self.outputs, count)

    cdef int collect(self) except -1 nogil:
        cdef Py_ssize_t k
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
            room = self.batch_size - self.inner.npending
            if self.inner.npending and (not self.asynchronous or room <= 0):
                break
            self.observer.catch_up()
            if self.inner.status == RUNNING and budget_left(self.inner) <= 0:
                self.inner.status = MAX_EVALS
            if self.inner.status != RUNNING:
                break
            room = min(room, first + width - self.outer.cache.count, budget_left(self.inner))
            self.method.propose(room, budget_left(self.inner))
            if self.forwarded == self.inner.cache.count:
                break
        return self.outer.cache.count - first

    cdef bint is_over(self) noexcept nogil:
        return self.inner is None or self.inner.status != RUNNING and self.inner.npending == 0

    cdef Py_ssize_t best(self) noexcept nogil:
        return self.outer_index[self.inner.best] if self.inner.best >= 0 else -1
