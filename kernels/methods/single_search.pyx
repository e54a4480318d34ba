"""The method that runs one search alone."""

cimport cython

from madscore.kernels.iteration cimport Instance, IterationState
from madscore.kernels.method cimport Method
from madscore.kernels.run cimport DIVERGED
from madscore.kernels.search cimport Search
from madscore.kernels.vectors cimport copy, scaled_distance


@cython.final
cdef class SingleSearch(Method):
    cdef Search search
    cdef bint has_migrant
    cdef double* last_point
    cdef double last_step  # to there from the end of the round before, in first frames

    def __cinit__(self, IterationState state, bint may_restart, Search search):
        self.search, self.last_point = search, self.pool.doubles(state.n)

    cdef int start(self, const Instance* instance) except -1 nogil:
        Method.start(self, instance)
        self.search.start()
        self.has_migrant, self.last_step = False, 1
        copy(self.state.n, self.state.center, self.last_point)
        return 0

    cdef int receive_migrant(self, Py_ssize_t index) except -1 nogil:
        self.has_migrant = True
        return Method.receive_migrant(self, index)

    cdef int resume_from(self, Py_ssize_t index) except -1 nogil:
        self.has_migrant = True
        return Method.resume_from(self, index)

    cdef double step_size(self, Py_ssize_t i) noexcept nogil:
        return self.last_step * self.search.scale[i]

    cdef void measure_step(self, const double* last) noexcept nogil:
        cdef double step = scaled_distance(self.state.n, last, self.last_point, self.search.scale)
        self.last_step = step or self.last_step
        copy(self.state.n, last, self.last_point)

    cdef int propose(self, Py_ssize_t width, Py_ssize_t room) except -1 nogil:
        cdef Py_ssize_t count
        while self.is_running():
            if not self.advance_starts(width, room):
                break
            count = self.search.count
            if count == 0:
                self.open_round()
            elif self.search.advance_round(room):
                self.measure_step(self.search.point(count - 1))
            else:
                break
        return 0

    cdef int open_round(self) except -1 nogil:
        if self.search.stalled or self.has_migrant:
            self.search.work_from(self.state.barrier.best(), 1, True)
            self.has_migrant = False
        self.search.open_round(1)
        if self.search.count and self.state.mesh.has_diverged(self.search.points):
            self.end(DIVERGED)
        if self.search.stalled:
            self.converge()
        if self.search.iterated or self.search.stalled:
            self.search.iterated = False
            self.count_iteration()
        return 0
