# What the subproblems of PSD-MADS have learnt of each variable, and the steps on many variables at
# once that follow from it.

cimport cython

from madscore.kernels.iteration cimport IterationState
from madscore.kernels.delta_store cimport Change
from madscore.kernels.memory cimport Pool
from madscore.kernels.separable cimport Separable
from madscore.kernels.vectors cimport Ranked


@cython.final
cdef class VariableModels:
    cdef Pool pool
    cdef IterationState state
    cdef Py_ssize_t n, outputs
    cdef int* levels  # of each variable's frame
    # A parabola per variable and output, around the value `origins[i]`; NaN if there is none.
    cdef double* origins
    cdef double* slopes  # (n, outputs)
    cdef double* bends
    cdef Separable model

    # Subproblems that gained on a point that is no longer the best: their start, end and changes.
    cdef Py_ssize_t n_gains, size, max_gains
    cdef Py_ssize_t* ends  # (gains, 3): start, end, number of changes
    cdef Change* moves  # (gains, size)
    cdef Ranked* order
    cdef double* totals
    cdef char* taken

    cdef int start(self, bint models) except -1 nogil  # once the constraints have been counted
    # Fit variable i to three points that differ in it alone: at x, x + a and x + b.
    cdef void learn(
        self, Py_ssize_t i, double x, const Py_ssize_t* indices, double a, double b
    ) noexcept nogil
    # Minimize the model over the variables of `changes`, which come as they are at the point
    # `base` and leave moved, each by at most `reach` frames. False if it expects no gain.
    cdef bint minimize(
        self, Py_ssize_t base, Py_ssize_t count, Change* changes, double reach,
        const double* margins,
    ) noexcept nogil

    cdef void note_gain(
        self, Py_ssize_t start, Py_ssize_t end, Py_ssize_t count, const Change* changes
    ) noexcept nogil
    # Write the changes of the `most` best gains that should keep `base` feasible; return how many.
    cdef Py_ssize_t merge(self, Py_ssize_t base, Py_ssize_t most, Change* out) noexcept nogil
    cdef double output(self, Py_ssize_t index, Py_ssize_t j) noexcept nogil
