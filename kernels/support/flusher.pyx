"""A thread that flushes a file to the disk. It needs no GIL, which `fun` may hold for hours."""

cimport cython
from cpython.pythread cimport (
    WAIT_LOCK,
    PyThread_acquire_lock,
    PyThread_allocate_lock,
    PyThread_free_lock,
    PyThread_release_lock,
    PyThread_type_lock,
)
from cpython.ref cimport Py_DECREF, Py_INCREF
from libc.errno cimport EINTR, EINVAL, errno

from madscore.kernels.machine cimport acquire_within, start_thread

import os

cdef extern from * nogil:
    """
    #ifdef _WIN32
    #include <io.h>
    #define madscore_fsync _commit
    #elif defined(__APPLE__) /* whose fsync stops at the drive's cache */
    #include <fcntl.h>
    #include <unistd.h>
    #define madscore_fsync(file) (fcntl(file, F_FULLFSYNC) == -1 ? fsync(file) : 0)
    #else
    #include <unistd.h>
    #define madscore_fsync fsync
    #endif
    """
    int fsync "madscore_fsync" (int file)
    long write(int file, const void* data, size_t size)
    long lseek(int file, long offset, int whence)

cdef struct Shared:
    PyThread_type_lock stop, stopped
    long long period  # microseconds
    int log, heartbeat  # open files, or -1
    bint dirty
    int error


cdef void flush_until_stopped(void* argument) noexcept nogil:
    cdef Shared* shared = <Shared*> argument
    cdef long long beats = 0
    while not acquire_within(shared.stop, shared.period, False):
        if shared.dirty and shared.log >= 0:
            shared.dirty = False
            if fsync(shared.log) and errno not in (EINTR, EINVAL):  # EINVAL: it has no fsync
                shared.error = errno
        if shared.heartbeat >= 0:
            beats += 1
            lseek(shared.heartbeat, 0, 0)
            if write(shared.heartbeat, &beats, sizeof(beats)) > 0:
                fsync(shared.heartbeat)
    PyThread_release_lock(shared.stopped)


@cython.final
cdef class Flusher:
    """Every `period` seconds, it flushes `log` if that has changed, and rewrites the first eight
    bytes of `heartbeat`. Either may be -1. They must stay open until `stop`."""

    cdef Shared shared
    cdef long process  # in which the thread runs; 0 if in none

    def __cinit__(self, int log, int heartbeat, double period):
        self.shared = Shared(
            PyThread_allocate_lock(), PyThread_allocate_lock(), <long long> (1e6 * period), log,
            heartbeat, True, 0,
        )
        if self.shared.stop == NULL or self.shared.stopped == NULL:
            raise MemoryError
        PyThread_acquire_lock(self.shared.stop, WAIT_LOCK)
        PyThread_acquire_lock(self.shared.stopped, WAIT_LOCK)
        if start_thread(flush_until_stopped, &self.shared) == <unsigned long> -1:
            raise OSError("no thread can be started to flush the file")
        self.process = os.getpid()
        # The thread's own reference: `shared` must outlive it, even if nobody calls `stop`.
        Py_INCREF(self)

    def __dealloc__(self):
        if self.shared.stop != NULL:
            PyThread_free_lock(self.shared.stop)
        if self.shared.stopped != NULL:
            PyThread_free_lock(self.shared.stopped)

    def note_change(self):
        """Raises the error of an earlier flush, if there was one."""
        self.shared.dirty = True
        if self.shared.error:
            raise OSError(self.shared.error, os.strerror(self.shared.error))

    def stop(self):
        if self.process == os.getpid():  # a forked child has no such thread
            self.process = 0
            PyThread_release_lock(self.shared.stop)
            with nogil:
                PyThread_acquire_lock(self.shared.stopped, WAIT_LOCK)
            Py_DECREF(self)
