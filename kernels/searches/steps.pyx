"""The poll, the simple searches, and steps written in Python."""

cimport cython
cimport numpy as cnp
from libc.math cimport fabs

from madscore.kernels.arrays cimport as_doubles, data
from madscore.kernels.barrier cimport DOMINATING, UNSUCCESSFUL
from madscore.kernels.iteration cimport IterationState, Step
from madscore.kernels.domain cimport Domain, is_boxed, spacing
from madscore.kernels.poll cimport poll_capacity, poll_directions, poll_workspace
from madscore.kernels.rng cimport fill_strata

from madscore.kernels.arrays import require_memory

cnp.import_array()


cdef class Poll(Step):
    """A poll whose size may follow the failures (Lameynardie 2020, section 4.3.4)."""

    def __cinit__(self, Domain domain, tuple shape, str intensify, bint memory):
        cdef Py_ssize_t n = domain.n
        self.shape.kind, self.shape.size, self.shape.low, self.shape.high = shape
        require_memory(poll_capacity(&self.shape, n) * (20 * n + 64), f"a poll of {n} variables")
        self.pool = Pool()
        self.work = <double*> self.pool.resize(NULL, poll_workspace(n), sizeof(double))
        self.max_size, self.memory = self.shape.size, memory
        self.linear, self.exponential = intensify == "linear", intensify == "exponential"

    cdef int start(self, IterationState state) except -1 nogil:
        self.shape.size = 1 if self.linear or self.exponential else self.max_size
        return 0

    cdef int generate(self, IterationState state) except -1 nogil:
        cdef Py_ssize_t n = state.domain.n_ordered
        if n == 0:
            return 0
        cdef double* rows = state.trials.reserve(<Py_ssize_t> poll_capacity(&self.shape, n))
        state.commit_directions(
            poll_directions(&self.shape, n, state.mesh.ratio, &state.rng, self.work, rows)
        )
        return 0

    cdef void conclude(self, IterationState state) noexcept nogil:
        cdef Py_ssize_t size = self.shape.size
        if not (self.linear or self.exponential):
            return
        if state.outcome == UNSUCCESSFUL:
            size = size + 1 if self.linear else 2 * size
        elif self.memory:
            size = size - 1 if self.linear else size // 2
        else:
            size = 1
        self.shape.size = min(max(size, 1), self.max_size)


@cython.final
cdef class Speculative(Step):
    """After a success, go on in its direction."""

    cdef double factor

    def __cinit__(self, double factor):
        self.factor = factor

    cdef int generate(self, IterationState state) except -1 nogil:
        cdef double* x
        cdef Py_ssize_t i
        if state.has_step and state.outcome == DOMINATING:
            x = state.trials.reserve(1)
            for i in range(state.n):
                x[i] = state.landing[i] + (self.factor - 1) * state.step[i]
            state.commit_on_mesh(1)
        return 0


cdef int latin_hypercube(IterationState state, Py_ssize_t count) except -1 nogil:
    """Reserve and fill `count` trials, one in each slice of each variable."""
    cdef double* points = state.trials.reserve(count)
    cdef double lower, upper, reach
    cdef Py_ssize_t i, n = state.n
    for i in range(n):
        lower, upper = state.domain.lower[i], state.domain.upper[i]
        if not is_boxed(state.domain, i):
            reach = max(10 * state.mesh.first_frame[i], fabs(state.center[i]))
            lower = max(lower, state.center[i] - reach)
            upper = min(upper, state.center[i] + reach)
        # The end values of a grid get a full share.
        lower -= spacing(state.domain, i, lower) / 2
        upper += spacing(state.domain, i, upper) / 2
        fill_strata(&state.rng, count, lower, upper, points + i, n)
    return 0


@cython.final
cdef class LatinHypercube(Step):
    cdef Py_ssize_t initial, per_iteration

    def __cinit__(self, Py_ssize_t n, initial, per_iteration):
        require_memory(max(initial, per_iteration) * (20.0 * n + 64), "the Latin hypercube")
        self.initial, self.per_iteration = initial, per_iteration

    cdef int start(self, IterationState state) except -1 nogil:
        latin_hypercube(state, self.initial)
        state.trials.commit(self.initial)  # starts need not lie on the mesh
        return 0

    cdef int generate(self, IterationState state) except -1 nogil:
        latin_hypercube(state, self.per_iteration)
        state.commit_on_mesh(self.per_iteration)
        return 0


@cython.final
cdef class PythonStep(Step):
    cdef object begin, propose

    def __cinit__(self, begin):
        """`begin(seed)` makes a solve's `propose(state)`, which returns full points as rows."""
        self.begin = begin

    cdef int start(self, IterationState state) except -1 nogil:
        with gil:
            self.propose = self.begin(state.seed)
        return 0

    cdef int generate(self, IterationState state) except -1 nogil:
        return self.generate_in_python(state)

    cdef int generate_in_python(self, IterationState state) except -1 with gil:
        cdef cnp.ndarray points = as_doubles(self.propose(state), "points")
        cdef double* out = state.trials.reserve(len(points))
        cdef Py_ssize_t k
        for k in range(len(points)):
            state.domain.reduce(data(points) + k * state.domain.n_full, out + k * state.n)
        state.commit_on_mesh(len(points))
        return 0
