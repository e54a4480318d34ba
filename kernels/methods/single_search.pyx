"""The method that runs one search alone."""

cimport cython

from madscore.kernels.iteration cimport IterationState
from madscore.kernels.method cimport Method
from madscore.kernels.run cimport DIVERGED, RUNNING
from madscore.kernels.search cimport Search
from madscore.kernels.vectors cimport copy, scaled_distance


@cython.final
cdef class SingleSearch(Method):
    cdef Search search
    cdef bint has_migrant
    cdef double* last_point
    cdef double last_step  # to there from the end of the round before, in first frames

    def __cinit__(self, IterationState state, starts, bint restarts, Search search):
        self.search = search
        self.last_point, self.last_step = self.pool.doubles(state.n), 1
        copy(state.n, state.center, self.last_point)

    cdef int receive_migrant(self, Py_ssize_t index) except -1 nogil:
        self.has_migrant = True
        return Method.receive_migrant(self, index)

    cdef int resume_from(self, Py_ssize_t index) except -1 nogil:
        self.has_migrant = True
        return Method.resume_from(self, index)

    cdef double step_size(self, Py_ssize_t i) noexcept nogil:
        return self.last_step * self.search.scale[i]

    cdef void measure_round(self) noexcept nogil:
        cdef const double* last = self.search.point(self.search.count - 1)
        cdef double step = scaled_distance(self.state.n, last, self.last_point, self.search.scale)
        self.last_step = step or self.last_step
        copy(self.state.n, last, self.last_point)

    cdef int propose(self, Py_ssize_t width, Py_ssize_t room) except -1 nogil:
        while self.run.status == RUNNING and self.has_started(width, room):
            if self.search.count == 0:
                self.open_round()
            elif self.search.release(room) or not self.search.is_back():
                break
            else:
                self.measure_round()
                self.search.finish_round()
        return 0

    cdef int open_round(self) except -1 nogil:
        if self.search.stalled or self.has_migrant:
            self.search.reset(self.state.barrier.best(), 1, True)
            self.has_migrant = False
        self.search.ask(1)
        if self.search.count and self.state.mesh.has_diverged(self.search.points):
            self.run.status = DIVERGED
        if self.search.stalled:
            self.converge()
        if self.search.iterated or self.search.stalled:
            self.search.iterated = False
            self.run.end_iteration()
        return 0
