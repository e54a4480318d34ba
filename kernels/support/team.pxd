# Threads that help their owner with a task. There is no barrier: the owner works too, and waits
# only for helpers that have joined in. So one that has no core to run on delays nobody.

cimport cython
from cpython.pythread cimport PyThread_type_lock

from madscore.kernels.memory cimport Pool

# It takes pieces of work until none is left, and may be called when none is.
ctypedef void (*Task)(void* context, int thread) noexcept nogil
ctypedef void (*ItemTask)(void* context, int thread, Py_ssize_t item) noexcept nogil

cdef struct Board:  # what the owner and the helpers all see
    Task task
    void* context
    Py_ssize_t round  # it grows with each task
    Py_ssize_t attendance  # 1 while the task is open, and 2 for each helper that is at it
    Py_ssize_t alive, is_dismissed

cdef struct Helper:
    Board* board
    int thread  # from 1, since the owner is 0
    Py_ssize_t is_asleep
    PyThread_type_lock alarm  # held, until it is to wake


@cython.final
cdef class Team:
    cdef Pool pool
    cdef Board* board
    cdef Helper* helpers
    cdef readonly int size  # with the owner
    cdef long process

    cdef void for_each(self, Py_ssize_t count, ItemTask task, void* context) noexcept nogil

    # Let the helpers call the task, and wake enough of them for so many threads in all.
    cdef void open(self, Task task, void* context, Py_ssize_t threads) noexcept nogil
    cdef void finish(self) noexcept nogil  # no more may join; returns when none is at the task

    cdef void await_zero(self, Py_ssize_t* counter) noexcept nogil
