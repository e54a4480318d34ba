"""The rule of score.pxd, for rows of f then the constraints in Python. Less f is better."""

cimport cython
cimport numpy as cnp
from libc.math cimport INFINITY, NAN
from libc.stdlib cimport qsort

from madscore.kernels.arrays cimport as_doubles, data, new_vector
from madscore.kernels.memory cimport Pool
from madscore.kernels.score cimport Score, are_valid, is_better, squared_excess

cnp.import_array()

cdef struct Entry:
    Score score
    Py_ssize_t position


cdef Score score_at(cnp.ndarray rows, Py_ssize_t k, double tolerance) noexcept:
    cdef Py_ssize_t j, m = rows.shape[1] - 1
    cdef const double* row = data(rows) + k * (1 + m)
    cdef double h = 0
    for j in range(1, 1 + m):
        h += squared_excess(row[j] - tolerance, m)
    return Score(h, row[0]) if are_valid(1 + m, row, 1) else Score(INFINITY, INFINITY)


cdef int compare(const void* first, const void* second) noexcept nogil:
    cdef Entry a = (<const Entry*> first)[0], b = (<const Entry*> second)[0]
    if is_better(a.score, b.score) or is_better(b.score, a.score):
        return -1 if is_better(a.score, b.score) else 1
    return -1 if a.position < b.position else 1


def violations(outputs, double tolerance=0):
    """NaN for a failed point."""
    cdef cnp.ndarray rows = as_doubles(outputs, "outputs"), result = new_vector(len(rows))
    cdef Score score
    for k in range(rows.shape[0]):
        score = score_at(rows, k, tolerance)
        data(result)[k] = score.h if score.f < INFINITY else NAN
    return result


def best_first(outputs):
    """The order of the rows. Of two that are alike, the earlier comes first."""
    cdef cnp.ndarray rows = as_doubles(outputs, "outputs")
    cdef Pool pool = Pool()
    cdef Entry* entries = <Entry*> pool.take(len(rows), sizeof(Entry))
    for k in range(rows.shape[0]):
        entries[k] = Entry(score_at(rows, k, 0), k)
    qsort(entries, len(rows), sizeof(Entry), compare)
    return [entries[k].position for k in range(rows.shape[0])]


@cython.final
cdef class BestSoFar:
    cdef Score best
    cdef double tolerance

    def __cinit__(self, double tolerance):
        self.best, self.tolerance = Score(INFINITY, INFINITY), tolerance

    def offer(self, outputs):
        """The positions of the rows that are better than all before them."""
        cdef cnp.ndarray rows = as_doubles(outputs, "outputs")
        cdef list positions = []
        cdef Score score
        for k in range(rows.shape[0]):
            score = score_at(rows, k, self.tolerance)
            if is_better(score, self.best):
                self.best = score
                positions.append(k)
        return positions
