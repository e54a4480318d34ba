"""A search written as a Python generator."""

cimport cython
cimport numpy as cnp

from madscore.kernels.arrays cimport as_doubles, data
from madscore.kernels.iteration cimport IterationState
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

    def __cinit__(self, IterationState state, walk):
        self.walk = walk

    cdef object outcome(self, list indices):
        outputs = self.run.outputs(indices, for_models=True)
        outputs[:, 1:] -= self.run.tolerance
        outputs[~np.isfinite(outputs[:, 0])] = np.nan
        return self.domain.coordinates(self.run.points(indices)), outputs

    cdef int work_from(self, Py_ssize_t index, double reach, bint anew) except -1 nogil:
        self.move_center(index)
        with gil:
            (x,), (outputs,) = self.outcome([index])
            self.generator = self.walk(x, outputs, np.array([self.scale[i] for i in range(self.n)]))
            self.reply, self.stalled = None, False
        return 0

    cdef int ask(self, Py_ssize_t width) except -1 nogil:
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

    cdef int tell(self) except -1 nogil:
        with gil:
            self.reply = self.outcome([self.indices[k] for k in range(self.count)])
        return 0
