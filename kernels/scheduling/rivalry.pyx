"""Whether the global model or the local searches have gained more of late."""

cimport cython
from libc.math cimport INFINITY, log

from madscore.kernels.domain cimport Domain
from madscore.kernels.run cimport score_of
from madscore.kernels.turns cimport is_gain_in_feasibility


cdef inline double discrete_share(Domain domain) noexcept nogil:
    return <double> (domain.n - domain.n_ordered + domain.n_granular) / domain.n


@cython.final
cdef class Rivalry:
    def __cinit__(self, IterationState state):
        self.state = state

    cdef void start(self) noexcept nogil:
        self.is_open = False
        self.credits[<int> LOCAL_SIDE] = self.credits[<int> MODEL_SIDE] = -INFINITY

    cdef Side favorite(self) noexcept nogil:
        """Constraints tell the local searches much, so there they go first."""
        cdef double real_share = 1 - discrete_share(self.state.domain)
        cdef double groups = self.state.tuned.rival_head_start * real_share
        cdef bint is_local_ahead = self.credits[<int> LOCAL_SIDE] > self.credits[<int> MODEL_SIDE]
        if not self.is_open:
            is_local_ahead = self.state.run.m and self.state.run.nfev < groups * (self.state.n + 1)
        return LOCAL_SIDE if is_local_ahead else MODEL_SIDE

    cdef void open(self, Search model) noexcept nogil:
        """The gap from the best point to the next of the design is the size of a likely gain."""
        cdef Py_ssize_t k
        cdef double best = score_of(self.state.run, self.state.barrier.best()).f, gap = INFINITY
        for k in range(model.count):
            if model.score(k).f > best:
                gap = min(gap, model.score(k).f - best)
        cdef double credit = log(gap) if gap < INFINITY else 0
        self.credits[<int> MODEL_SIDE], self.is_open = credit, True
        credit -= self.state.tuned.grid_handicap * discrete_share(self.state.domain)
        self.credits[<int> LOCAL_SIDE] = max(self.credits[<int> LOCAL_SIDE], credit)

    cdef void credit(self, Search search, double gain) noexcept nogil:
        cdef int side = MODEL_SIDE if search.traits.is_frugal else LOCAL_SIDE
        if side == MODEL_SIDE and not self.is_open:
            self.open(search)
            return
        self.credits[side] -= self.state.tuned.rival_fade * search.count / (self.state.n + 1)
        if is_gain_in_feasibility(gain):  # which has no size in terms of f
            self.credits[side] = max(self.credits[0], self.credits[1]) + 1
        elif gain > 0:
            self.credits[side] = max(self.credits[side], log(gain))
