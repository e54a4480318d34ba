"""The improvements of a run."""

cimport cython
cimport numpy as cnp

from madscore.kernels.arrays cimport data, new_matrix
from madscore.kernels.machine cimport clock
from madscore.kernels.vectors cimport copy

cnp.import_array()


@cython.final
cdef class Tracer:
    def __cinit__(self, Py_ssize_t width):
        self.pool, self.width, self.began = Pool(), max(width, 1), clock()

    cdef void count_request(self, Py_ssize_t points) noexcept nogil:
        self.batches += (points + self.width - 1) // self.width

    cdef int note(
        self, Py_ssize_t evaluations, Py_ssize_t iterations, double f, double violation
    ) except -1 nogil:
        self.rows = <Improvement*> self.pool.extend(
            self.rows, self.count, &self.capacity, sizeof(Improvement)
        )
        self.rows[self.count] = Improvement(
            evaluations, iterations, self.batches, clock() - self.began, f, violation
        )
        self.count += 1
        return 0

    @property
    def seconds(self):
        return clock() - self.began

    def table(self):
        """A row per improvement, with the fields of an Improvement."""
        cdef cnp.ndarray result = new_matrix(self.count, sizeof(Improvement) // sizeof(double))
        if self.count:
            copy(cnp.PyArray_SIZE(result), <double*> self.rows, data(result))
        return result
