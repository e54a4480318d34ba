"""Python's wakeup file, on loan for the length of a compiled loop."""

cimport cython
from cpython.exc cimport PyErr_CheckSignals

import os
from signal import set_wakeup_fd

cdef extern from * nogil:
    """
    #ifdef _WIN32
    #define madscore_read(file, bytes, count) 0
    #else
    #include <unistd.h>
    #define madscore_read read
    #endif
    """
    Py_ssize_t madscore_read(int file, char* bytes, size_t count)

SIGNAL_PERIOD = 0.05
cdef bint HAS_PIPES = os.name == "posix"  # Windows would need sockets
cdef dict pipes = {}  # by process, or a forked child would read its parent's signals


cdef tuple own_pipe():
    if (ends := pipes.get(os.getpid())) is None:
        ends = pipes[os.getpid()] = os.pipe()
        for end in ends:
            os.set_blocking(end, False)
    return ends


@cython.final
cdef class SignalWatch:
    def __enter__(self):
        self.pipe, self.is_blind = -1, not HAS_PIPES
        if self.is_blind:
            return self
        reader, writer = own_pipe()
        try:
            former = set_wakeup_fd(writer, warn_on_full_buffer=False)
        except ValueError:  # only the main thread runs handlers
            return self
        if former != -1:  # an event loop needs it
            set_wakeup_fd(former)
            self.is_blind = True
            return self
        self.pipe = reader
        try:
            PyErr_CheckSignals()  # those that came just before
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *error):
        if self.pipe != -1 and (current := set_wakeup_fd(-1)) != own_pipe()[1]:
            set_wakeup_fd(current)  # a callback has set its own

    cdef bint take_signals(self) noexcept nogil:
        cdef char[256] numbers
        return self.is_blind if self.pipe == -1 else madscore_read(self.pipe, numbers, 256) > 0
