# One subproblem of PSD-MADS: MADS on a few variables of a base point, one evaluation at a time.

cimport cython

from madscore.kernels.barrier cimport Barrier
from madscore.kernels.iteration cimport IterationState
from madscore.kernels.variable_models cimport VariableModels
from madscore.kernels.delta_store cimport Change
from madscore.kernels.memory cimport Pool

cdef enum Stage:
    IDLE
    PROBE  # both ways along each variable, for its parabolas
    MODEL
    LEAP  # one far try per variable
    POLL


@cython.final
cdef class Subspace:
    cdef Pool pool
    cdef IterationState state
    cdef VariableModels variable_models
    cdef Barrier barrier
    cdef bint models, remembers

    cdef Py_ssize_t count
    cdef Py_ssize_t* variables  # the caller writes them before `begin`
    cdef Py_ssize_t base, budget, awaited  # the point that is out, or -1
    cdef int least_level, shared_level  # the latter serves all variables unless they remember
    cdef Stage stage
    cdef Py_ssize_t position  # within the stage
    cdef Change* center
    cdef Change* trial
    cdef Py_ssize_t* probes  # (count, 3)
    cdef double* directions
    cdef double* work

    cdef void start(self, bint models) noexcept nogil
    cdef int begin(
        self, Py_ssize_t count, Py_ssize_t base, Py_ssize_t budget, int least_level
    ) except -1 nogil
    # Take in the awaited point and claim the next. False, with the stage IDLE, if there is none.
    cdef bint advance(self) except -1 nogil

    cdef bint next_trial(self) except -1 nogil
    cdef void probe(self) noexcept nogil
    cdef void fit_probes(self) noexcept nogil
    cdef void leap(self) noexcept nogil
    cdef void poll(self) noexcept nogil
    cdef bint conclude(self, bint resize) noexcept nogil
    cdef void shift_level(self, Py_ssize_t k, int change) noexcept nogil
    cdef int level(self, Py_ssize_t k) noexcept nogil
