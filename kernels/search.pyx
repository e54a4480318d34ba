"""What the adaptive searches share."""

from libc.math cimport fabs, isfinite

from madscore.kernels.cache cimport read_point
from madscore.kernels.mesh cimport round_to_submesh
from madscore.kernels.run cimport PENDING, excess_of
from madscore.kernels.vectors cimport copy, scaled_distance


cdef class Search:
    def __cinit__(self, Descent descent, *options):
        self.pool, self.descent = Pool(), descent
        self.run, self.domain = descent.run, descent.domain
        self.n, self.rng, self.scale = descent.n, &descent.rng, descent.mesh.first_frame
        self.center, self.home, self.stalled = self.pool.doubles(self.n), -1, True
        self.track, self.turn = LOCAL, 10

    cdef int adopt(self, Py_ssize_t index, double reach, bint anew) except -1 nogil:
        return 0

    cdef int plan(self, Py_ssize_t width) except -1 nogil:
        return 0

    cdef int digest(self) except -1 nogil:
        return 0

    cdef void move_home(self, Py_ssize_t index) noexcept nogil:
        self.home = index
        read_point(self.run.cache, index, self.center)

    cdef double* add_point(self) except NULL nogil:
        cdef Py_ssize_t size = 2 * self.capacity + 8
        if self.count == self.capacity:
            self.points = <double*> self.pool.resize(self.points, size, self.n * sizeof(double))
            self.indices = <Py_ssize_t*> self.pool.resize(self.indices, size, sizeof(Py_ssize_t))
            self.capacity = size
        self.count += 1
        copy(self.n, self.center, self.point(self.count - 1))
        return self.point(self.count - 1)

    cdef double* point(self, Py_ssize_t k) noexcept nogil:
        return self.points + k * self.n

    cdef Score score(self, Py_ssize_t k) noexcept nogil:
        return score_of(self.run, self.indices[k])

    cdef double distance_to(self, const double* x) noexcept nogil:
        return scaled_distance(self.n, x, self.center, self.scale)

    cdef void snap(self, double* x) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.n):
            if not isfinite(x[i]):
                x[i] = self.center[i]
            elif self.domain.lower[i] < x[i] < self.domain.upper[i]:
                x[i] = round_to_submesh(x[i], self.center[i], self.descent.mesh.mesh_size[i])
        self.domain.project(1, x)

    cdef Py_ssize_t release(self, Py_ssize_t limit) except -1 nogil:
        cdef Py_ssize_t first = self.run.cache.count
        self.run.origin = self.origin
        while self.released < self.count and self.run.cache.count - first < limit:
            self.snap(self.point(self.released))
            self.indices[self.released] = self.run.claim_point(self.point(self.released))
            self.released += 1
        return self.run.cache.count - first

    cdef bint is_back(self) noexcept nogil:
        while (
            self.returned < self.released
            and record_of(self.run, self.indices[self.returned]).state != PENDING
        ):
            self.returned += 1
        return self.returned == self.count

    cdef int finish_round(self) except -1 nogil:
        self.digest()
        self.count = self.released = self.returned = 0
        return 0

    cdef double constraint(self, Py_ssize_t index, Py_ssize_t j) noexcept nogil:
        return excess_of(self.run, index, j)

    cdef double resolution(self, Py_ssize_t i) noexcept nogil:
        return self.descent.mesh.min_frame[i] or max(
            1e-11 * min(max(fabs(self.center[i]), 1e-2 * self.scale[i]), 100 * self.scale[i]),
            1e-15 * fabs(self.center[i]),
        )
