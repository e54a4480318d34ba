"""One method for a share of the budget, then another."""

cimport cython

from madscore.kernels.iteration cimport Instance, IterationState
from madscore.kernels.method cimport Method
from madscore.kernels.observer cimport Observer
from madscore.kernels.run cimport RUNNING


@cython.final
cdef class Succession(Method):
    """The second takes over with all the points, unless there are constraints or the budget is
    over `most_evals`."""

    cdef Method early, late
    cdef Observer observer  # of the late one
    cdef double share, most_evals
    cdef Instance instance
    cdef bint is_late

    def __cinit__(
        self, IterationState state, bint may_restart, Method early, Method late, share, most_evals
    ):
        self.early, self.late, self.observer = early, late, Observer(late)
        self.share, self.most_evals = share, most_evals

    cdef int start(self, const Instance* instance) except -1 nogil:
        self.instance, self.ending, self.is_late = instance[0], RUNNING, False
        return self.early.start(instance)

    cdef bint is_handover_due(self) noexcept nogil:
        cdef bint suits = self.run.m == 0 and self.run.max_evals <= self.most_evals
        return suits and self.run.nfev >= <Py_ssize_t> (self.share * self.run.max_evals)

    cdef int observe(self, Py_ssize_t first, Py_ssize_t last) except -1 nogil:
        if not self.is_late and self.is_handover_due():
            self.is_late = True
            self.observer.start_method(&self.instance)
        return self.observer.catch_up() if self.is_late else self.early.observe(first, last)

    cdef int propose(self, Py_ssize_t width, Py_ssize_t room) except -1 nogil:
        if self.is_late:
            self.late.propose(width, room)
        else:
            self.early.propose(width, room)
        self.ending = self.late.ending if self.is_late else self.early.ending
        return 0

    cdef double step_size(self, Py_ssize_t i) noexcept nogil:
        return self.late.step_size(i) if self.is_late else self.early.step_size(i)


def succession(Method early not None, Method late not None, double share, double most_evals):
    return Succession(early.state, False, early, late, share, most_evals)
