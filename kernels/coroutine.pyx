"""A search written as a Python generator, and the method that runs one search alone."""

cimport cython
cimport numpy as cnp

from madscore.kernels.arrays cimport as_doubles, data
from madscore.kernels.descent cimport Descent
from madscore.kernels.method cimport Method
from madscore.kernels.run cimport DIVERGED, RUNNING
from madscore.kernels.search cimport Search
from madscore.kernels.vectors cimport copy

import numpy as np

cnp.import_array()


@cython.final
cdef class Coroutine(Search):
    """Runs `walk(x, outputs, scale)` on the free variables.

    The generator yields an array of points, and is sent those points as they were evaluated with
    their outputs. It yields None at the end of each iteration.
    """

    cdef object walk, generator, reply
    cdef bint iterated

    def __cinit__(self, Descent descent, walk):
        self.walk = walk

    cdef object outcome(self, list indices):
        free = self.domain.free_variables
        outputs = self.run.outputs(indices, for_models=True)
        outputs[:, 1:] -= self.run.tolerance
        outputs[~np.isfinite(outputs[:, 0])] = np.nan
        return self.run.points(indices)[:, free], outputs

    cdef int adopt(self, Py_ssize_t index, double reach, bint anew) except -1 nogil:
        self.move_home(index)
        with gil:
            (x,), (outputs,) = self.outcome([index])
            self.generator = self.walk(x, outputs, np.array([self.scale[i] for i in range(self.n)]))
            self.reply, self.stalled = None, False
        return 0

    cdef int plan(self, Py_ssize_t width) except -1 nogil:
        with gil:
            return self.resume()

    cdef int resume(self) except -1:
        cdef cnp.ndarray points
        reply, self.reply = self.reply, None
        try:
            while (request := self.generator.send(reply)) is None:
                reply, self.iterated = None, True
        except StopIteration:
            self.stalled = True
            return 0
        points = as_doubles(request, "points")
        for k in range(len(points)):
            copy(self.n, data(points) + <Py_ssize_t> k * self.n, self.add_point())
        return 0

    cdef int digest(self) except -1 nogil:
        with gil:
            self.reply = self.outcome([self.indices[k] for k in range(self.count)])
        return 0


@cython.final
cdef class Solo(Method):
    cdef Coroutine search
    cdef bint has_migrant

    def __cinit__(self, Descent descent, starts, bint restarts, Coroutine search):
        self.search = search

    cdef int welcome(self, Py_ssize_t index) except -1 nogil:
        self.has_migrant = True
        return Method.welcome(self, index)

    cdef int propose(self, Py_ssize_t width, Py_ssize_t room) except -1 nogil:
        while self.run.status == RUNNING and self.has_started(width, room):
            if self.search.count == 0:
                self.plan()
            elif self.search.release(room) or not self.search.is_back():
                break
            else:
                self.search.finish_round()
        return 0

    cdef int plan(self) except -1 nogil:
        if self.search.stalled or self.has_migrant:
            self.search.adopt(self.descent.barrier.best(), 1, True)
            self.has_migrant = False
        self.search.plan(1)
        if self.search.count and self.descent.mesh.has_diverged(self.search.points):
            self.run.status = DIVERGED
        if self.search.stalled:
            self.converge()
        if self.search.iterated or self.search.stalled:
            self.search.iterated = False
            self.run.end_iteration()
        return 0
