"""The shape of a front: its ranges, its gaps and its hypervolume."""

cimport cython
from libc.math cimport INFINITY, fabs

from madscore.kernels.archive cimport archive_size, ideal_of, nadir_of
from madscore.kernels.iteration cimport IterationState
from madscore.kernels.machine cimport unaliased, vectorized
from madscore.kernels.rng cimport fill_normal
from madscore.kernels.vectors cimport clip, copy, norm, zero

cdef enum:
    RAYS = 512

cdef double MARGIN = 0.1  # from the nadir to the reference point, in ranges
cdef double DRIFT = 0.1  # of the ideal or the nadir, at which the units are set anew
cdef double EDGE_WORTH = 0.1  # of the volume, for a range of gain in the ideal
cdef double STEEP = 1e9  # a weight that takes an objective out of a minimum


cdef inline double power(double x, Py_ssize_t k) noexcept nogil:
    cdef double product = x
    for _ in range(k - 1):
        product *= x
    return product


cdef vectorized reach_along(
    Py_ssize_t k, const double* sides, const double* slopes, unaliased out
) noexcept nogil:
    cdef Py_ssize_t i, ray
    for ray in range(RAYS):
        out[ray] = sides[0] * slopes[ray]
    for i in range(1, k):
        for ray in range(RAYS):
            out[ray] = min(out[ray], sides[i] * slopes[i * RAYS + ray])


@cython.final
cdef class Front:
    def __cinit__(self, IterationState state):
        cdef Py_ssize_t k = state.run.objectives
        self.pool, self.archive, self.rng, self.k = Pool(), Archive(k), &state.rng, k
        self.reference, self.ideal = self.pool.doubles(k), self.pool.doubles(k)
        self.inverse_range, self.seen = self.pool.doubles(k), self.pool.doubles(2 * k)
        self.slopes, self.lengths = self.pool.doubles(k * RAYS), self.pool.doubles(RAYS)
        self.work = self.pool.doubles(k + RAYS)

    cdef int start(self) except -1 nogil:
        cdef Py_ssize_t i, ray, k = self.k
        self.pool.clear()
        for ray in range(RAYS):
            fill_normal(self.rng, k, self.work)
            for i in range(k):
                self.slopes[i * RAYS + ray] = norm(k, self.work) / fabs(self.work[i])
        for i in range(k):
            self.seen[i], self.seen[k + i] = INFINITY, -INFINITY
        self.volume = 0
        return self.archive.clear()

    cdef double add(self, const double* values, Py_ssize_t index) except -2 nogil:
        cdef Py_ssize_t i, k = self.k
        cdef double gain = 0
        for i in range(k):
            self.seen[i] = min(self.seen[i], values[i])
            self.seen[k + i] = max(self.seen[k + i], values[i])
            if archive_size(self.archive):
                gain += max(ideal_of(self.archive)[i] - values[i], 0.0) * self.inverse_range[i]
        if not self.archive.add(values, index):
            return -1
        gain = EDGE_WORTH * gain + (self.cover(values) / self.volume if self.volume else 1)
        if archive_size(self.archive) <= k or self.has_moved():
            self.set_units()
        return clip(gain, 0, 1)

    cdef double cover(self, const double* values) noexcept nogil:
        """Lengthen the rays to this point's box, and return the volume that this adds."""
        cdef Py_ssize_t i, ray
        cdef double added = 0
        cdef double* reach = self.work + self.k
        for i in range(self.k):
            self.work[i] = min((self.reference[i] - values[i]) * self.inverse_range[i], 1e3)
        reach_along(self.k, self.work, self.slopes, reach)
        for ray in range(RAYS):
            if reach[ray] > self.lengths[ray]:
                added += power(reach[ray], self.k) - power(self.lengths[ray], self.k)
                self.lengths[ray] = reach[ray]
        self.volume += added
        return added

    cdef bint has_moved(self) noexcept nogil:
        cdef Py_ssize_t i
        cdef double drift, advance
        for i in range(self.k):
            drift = (self.reference[i] - nadir_of(self.archive)[i]) * self.inverse_range[i] - MARGIN
            advance = (self.ideal[i] - ideal_of(self.archive)[i]) * self.inverse_range[i]
            if fabs(drift) + advance > DRIFT:
                return True
        return False

    cdef int set_units(self) except -1 nogil:
        """An objective in which the front has no range takes that of all the points."""
        cdef Py_ssize_t i, k = self.k
        cdef double span
        cdef double* members = self.pool.doubles(archive_size(self.archive) * (k + 1))
        assert archive_size(self.archive) > 0
        for i in range(k):
            span = nadir_of(self.archive)[i] - ideal_of(self.archive)[i]
            span = span or self.seen[k + i] - self.seen[i] or fabs(self.seen[i]) or 1
            span = clip(span, 1e-300, 1e300)
            self.ideal[i], self.inverse_range[i] = ideal_of(self.archive)[i], 1 / span
            self.reference[i] = nadir_of(self.archive)[i] + MARGIN * span
        zero(RAYS, self.lengths)
        self.volume = 0
        for i in range(self.archive.gather(0, members)):
            self.cover(members + i * (k + 1))
        self.pool.drop(members)
        return 0

    cdef Reach follow_ray(self) noexcept nogil:
        cdef Py_ssize_t i
        fill_normal(self.rng, self.k, self.work)
        for i in range(self.k):
            self.work[i] = self.inverse_range[i] / fabs(self.work[i])
        return self.archive.farthest(self.reference, self.work, NULL)

    cdef const double* draw(self, const double** second) noexcept nogil:
        cdef const double* first = self.follow_ray().member
        if second != NULL:
            second[0] = self.archive.farthest(self.reference, self.work, first).member
        return first

    cdef const double* widest_gap(self, int draws, double* place) noexcept nogil:
        """The region beyond the nadir is no gap."""
        cdef Py_ssize_t i
        cdef double* end = self.work + self.k
        cdef const double* chosen = NULL
        cdef Reach reach
        for _ in range(draws):
            reach = self.follow_ray()
            for i in range(self.k):
                end[i] = self.reference[i] - reach.length / self.work[i]
                end[i] = min(end[i], nadir_of(self.archive)[i])
            if chosen == NULL or self.distance(end, reach.member) > self.distance(place, chosen):
                chosen = reach.member
                copy(self.k, end, place)
        return chosen

    cdef double distance(self, const double* a, const double* b) noexcept nogil:
        cdef Py_ssize_t i
        cdef double most = 0
        for i in range(self.k):
            most = max(most, fabs(a[i] - b[i]) * self.inverse_range[i])
        return most

    cdef const double* extreme(self, Py_ssize_t objective) noexcept nogil:
        cdef Py_ssize_t i
        cdef double* origin = self.work + self.k
        for i in range(self.k):
            self.work[i] = self.inverse_range[i] * (1 if i == objective else STEEP)
            origin[i] = nadir_of(self.archive)[i] + 1 / self.inverse_range[i]
        return self.archive.farthest(origin, self.work, NULL).member

    cdef double clearance(self, const double* values) noexcept nogil:
        return -self.archive.farthest(values, self.inverse_range, NULL).length
