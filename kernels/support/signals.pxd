# Tells compiled code, without the GIL, that Python has a signal handler to run.

cimport cython

cdef extern from "Python.h" nogil:
    bint holds_gil "PyGILState_Check" ()

cdef double SIGNAL_PERIOD  # seconds between two looks


@cython.final
cdef class SignalWatch:  # a context manager
    cdef int pipe  # to which Python writes a byte for each signal; or -1
    cdef bint is_blind  # this thread runs the handlers, and has no such pipe

    cdef bint take_signals(self) noexcept nogil  # True if any may have come since the last call
