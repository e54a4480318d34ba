"""The residuals that a run keeps."""

cimport cython
from libc.math cimport fabs

from madscore.kernels.memory cimport empty_rows, reserve_rows
from madscore.kernels.vectors cimport copy

RESIDUALS_CODE = RESIDUALS
cdef Py_ssize_t LEAST_BYTES = 2**24  # which hold a whole run of a usual fit
# A search reads a round of n points once all are back, and other searches' points come between.
cdef Py_ssize_t LEAST_GROUPS = 4, LEAST_BATCHES = 2
cdef double MOST_BYTES = 2e9  # of those groups; no search takes on more
cdef double JACOBIAN_RANGE = 0.01  # in sizes of the variables, around the point of an estimate


@cython.final
cdef class ResidualStore:
    def __cinit__(self, Py_ssize_t n, Py_ssize_t n_ordered):
        self.pool, self.n, self.n_ordered, self.rows = Pool(), n, n_ordered, empty_rows(0)
        self.sizes, self.jacobian_point = self.pool.doubles(n), self.pool.doubles(n)

    cdef void start(self) noexcept nogil:
        self.count, self.best_index, self.has_jacobian = -1, -1, False
        self.capacity = self.opened = self.claimed = self.widest_batch = 0

    cdef int set_count(self, Py_ssize_t count) except -1 nogil:
        cdef Py_ssize_t width = (1 + count) * sizeof(double)
        if count == self.count:
            return 0
        if self.count >= 0 or count == 0:
            return self.refuse_count(count)
        if self.rows.width < width:
            self.rows = empty_rows(width)
        self.best = <double*> self.pool.resize(self.best, count, sizeof(double))
        self.count, self.capacity = count, LEAST_BYTES // width
        return self.expect(self.claimed, self.widest_batch)

    cdef int refuse_count(self, Py_ssize_t count) except -1 with gil:
        others = f", but earlier or known points have {self.count}" if self.count >= 0 else ""
        raise ValueError(f"an evaluation gave {count} residuals{others}")

    cdef Py_ssize_t capacity_for(self, Py_ssize_t batch) noexcept nogil:
        cdef double most = MOST_BYTES / self.count / sizeof(double)
        cdef double groups = min(LEAST_GROUPS * (self.n + 1.0), most)
        return max(self.capacity, <Py_ssize_t> groups + LEAST_BATCHES * batch)

    cdef int expect(self, Py_ssize_t claimed, Py_ssize_t pending) except -1 nogil:
        self.claimed, self.widest_batch = claimed, max(self.widest_batch, pending)
        if self.count < 0:
            return 0
        self.capacity = self.capacity_for(self.widest_batch)
        return self.open_rows(min(claimed, self.capacity))

    cdef int open_rows(self, Py_ssize_t count) except -1 nogil:
        reserve_rows(&self.rows, count, self.pool)
        while self.opened < count:
            (<Py_ssize_t*> row_at(&self.rows, self.opened))[0] = -1
            self.opened += 1
        return 0

    cdef int put(self, Py_ssize_t index, const double* residuals) except -1 nogil:
        self.open_rows(row_number(self, index) + 1)
        cdef double* row = <double*> row_at(&self.rows, row_number(self, index))
        (<Py_ssize_t*> row)[0] = index
        copy(self.count, residuals, row + 1)
        return 0

    cdef const double* find(self, Py_ssize_t index) noexcept nogil:
        if index < 0:
            return NULL
        if occupant(self, index) == index:
            return <double*> row_at(&self.rows, row_number(self, index)) + 1
        return self.best if index == self.best_index else NULL

    cdef void keep_as_best(self, Py_ssize_t index) noexcept nogil:
        cdef const double* residuals = self.find(index)
        if residuals != NULL and index != self.best_index:
            copy(self.count, residuals, self.best)
            self.best_index = index

    cdef int keep_jacobian(
        self, const double* jacobian, const double* sizes, const double* x
    ) except -1 nogil:
        if not self.has_jacobian:
            self.pool.reserve(&self.jacobian, self.count * self.n_ordered)
        copy(self.count * self.n_ordered, jacobian, self.jacobian)
        copy(self.n_ordered, sizes, self.sizes)
        copy(self.n, x, self.jacobian_point)
        self.has_jacobian = True
        return 0

    cdef bint has_jacobian_near(self, const double* x) noexcept nogil:
        cdef Py_ssize_t i
        cdef double reach
        for i in range(self.n if self.has_jacobian else 0):
            reach = JACOBIAN_RANGE * self.sizes[i] if i < self.n_ordered else 0
            if fabs(x[i] - self.jacobian_point[i]) > reach:
                return False
        return self.has_jacobian
