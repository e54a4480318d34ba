"""Six ways to pick from a surrogate's points (Talgorn and Kokkolaras; Lameynardie 2020, 2.6).

Time may be quadratic in the points; memory is linear.
"""

cimport cython
cimport numpy as cnp
from libc.math cimport INFINITY

from madscore.kernels.arrays cimport as_doubles, data, new_vector
from madscore.kernels.machine cimport unaliased, vectorized
from madscore.kernels.vectors cimport zero

import numpy as np

cnp.import_array()

NAMES = ("best", "farthest", "distant", "feasible", "isolated", "populated")


cdef vectorized measure(
    Py_ssize_t count, Py_ssize_t n, const double* columns, const double* x, Py_ssize_t step,
    unaliased out,
) noexcept nogil:
    """Squared distances from x, whose coordinates are `step` apart."""
    cdef Py_ssize_t i, k
    zero(count, out)
    for i in range(n):
        for k in range(count):
            out[k] += (columns[i * count + k] - x[i * step]) ** 2


cdef vectorized count_below(
    Py_ssize_t count, const double* values, double limit, double* out
) noexcept nogil:
    cdef Py_ssize_t k, total = 0
    for k in range(count):
        total += values[k] < limit
    out[0] = total


@cython.final
cdef class Filters:
    """Each filter gives a point that is not yet evaluated or picked; the better one, in a tie."""

    cdef Py_ssize_t count, n
    cdef cnp.ndarray order  # all other arrays are in this order: by h, then f
    cdef cnp.ndarray columns, f, h, worst
    cdef cnp.ndarray gaps  # squared distances to the points evaluated or picked
    cdef cnp.ndarray isolation, crowds, work
    cdef double least_gap, margin

    def __init__(self, points, outputs, evaluated):
        """Distances are in frames. `outputs` has f then the constraints, all finite."""
        self.count, self.n = points.shape
        h = (np.maximum(outputs[:, 1:], 0) ** 2).sum(axis=1)
        self.order = np.lexsort((outputs[:, 0], h))
        self.columns = as_doubles(points[self.order].T, "points")
        self.f, self.h = outputs[self.order, 0], h[self.order]
        self.worst = outputs[self.order, 1:].max(axis=1, initial=-INFINITY)
        self.margin = self.worst[self.worst < 0].max(initial=-INFINITY)
        self.gaps, self.crowds = np.full((2, self.count), INFINITY)
        self.work = new_vector(self.count)
        for x in evaluated:
            self.exclude(data(as_doubles(x, "evaluated")), 1)

    cdef void exclude(self, const double* x, Py_ssize_t step) noexcept:
        cdef Py_ssize_t k
        measure(self.count, self.n, data(self.columns), x, step, data(self.work))
        for k in range(self.count):
            data(self.gaps)[k] = min(data(self.gaps)[k], data(self.work)[k])

    cdef double* distances_from(self, Py_ssize_t k) noexcept:
        cdef const double* columns = data(self.columns)
        measure(self.count, self.n, columns, columns + k, self.count, data(self.work))
        return data(self.work)

    def pick(self, str name):
        """The index of the point that this filter chooses, or -1."""
        cdef Py_ssize_t k = getattr(self, name)() if self.gaps.any() else -1
        if k < 0:
            return -1
        self.exclude(data(self.columns) + k, self.count)
        return self.order[k]

    def best(self):
        return np.argmax(self.gaps > 0)

    def farthest(self):
        return np.argmax(self.gaps)

    def distant(self):
        """The best beyond a distance, which each pick raises by one frame."""
        allowed = (self.gaps > 0) & (self.gaps >= self.least_gap**2)
        self.least_gap += allowed.any()
        return np.argmax(allowed) if allowed.any() else -1

    def feasible(self):
        """The best inside the constraints by a margin, which is then twice the pick's."""
        allowed = (self.gaps > 0) & (self.worst <= self.margin)
        if not allowed.any():
            return -1
        self.margin = 2 * self.worst[np.argmax(allowed)]
        return np.argmax(allowed)

    def isolated(self):
        """The one with the most points nearer to it than any better point is."""
        cdef Py_ssize_t j, k, better = 0
        cdef double* distances
        cdef double nearest
        if self.isolation is None:
            self.isolation = new_vector(self.count)
            for k in range(self.count):
                if (
                    data(self.h)[k] != data(self.h)[better]
                    or data(self.f)[k] != data(self.f)[better]
                ):
                    better = k
                distances, nearest = self.distances_from(k), INFINITY
                for j in range(better):
                    nearest = min(nearest, distances[j])
                count_below(self.count, distances, nearest, data(self.isolation) + k)
        return np.argmax(np.where(self.gaps > 0, self.isolation, -1))

    def populated(self):
        """The one with the most points nearer to it than any evaluated or picked point is."""
        cdef Py_ssize_t k, previous = -1
        # Counts only fall, so an old one is an upper bound, and only the leader's needs renewing.
        while (k := np.argmax(self.crowds)) != previous:
            count_below(
                self.count, self.distances_from(k), data(self.gaps)[k], data(self.crowds) + k
            )
            previous = k
        return k
