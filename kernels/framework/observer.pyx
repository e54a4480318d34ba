"""Reporting results to a method."""

cimport cython

from madscore.kernels.run cimport PENDING, record_of


@cython.final
cdef class Observer:
    def __cinit__(self, Method method):
        self.pool, self.run, self.method = Pool(), method.run, method

    cdef int start_method(self, const Instance* instance) except -1 nogil:
        self.observed = self.n_late = 0
        self.run.claims_convergence = self.run.has_converged = False
        return self.method.start(instance)

    cdef Py_ssize_t first_unreported(self) noexcept nogil:
        return self.late[0] if self.n_late else self.observed

    cdef int catch_up(self) except -1 nogil:
        cdef Py_ssize_t k, count = self.n_late
        assert self.n_late <= self.observed <= self.run.cache.count
        self.n_late = 0
        for k in range(count):
            self.report(self.late[k])
        if self.run.npending == 0:
            self.method.observe(self.observed, self.run.cache.count)
            self.observed = self.run.cache.count
        while self.observed < self.run.cache.count:
            self.observed += 1
            self.report(self.observed - 1)
        return 0

    cdef inline int report(self, Py_ssize_t index) except -1 nogil:
        if record_of(self.run, index).state != PENDING:
            return self.method.observe(index, index + 1)
        self.late = <Py_ssize_t*> self.pool.extend(
            self.late, self.n_late, &self.max_late, sizeof(Py_ssize_t)
        )
        self.late[self.n_late] = index
        self.n_late += 1
        return 0
