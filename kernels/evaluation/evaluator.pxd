# An evaluator records the pending points of a run. It knows nothing of methods.

from madscore.kernels.run cimport Run

cdef enum:
    MAX_OUTPUTS = 100001  # f and the constraints
    MAX_RESIDUAL_OUTPUTS = 1000001  # the number of residuals, those, and the constraints


cdef class Evaluator:
    cdef readonly Run run
    cdef readonly bint native  # `work` needs no GIL
    cdef readonly bint skip_errors  # an exception in a function that it calls fails only the point

    # Work until no point is pending or the coarse clock passes `deadline`; in an asynchronous run,
    # only until a point is recorded. By default this calls the Python method `wait(seconds)`.
    cdef int work(self, double deadline) except -1 nogil


# `objectives` is their number, or RESIDUALS.
cdef object outputs_of(object value, Py_ssize_t objectives)
cdef dict note_of(object error)  # for an exception that fails its point only; None if it may not
