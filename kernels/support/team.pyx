"""Helper threads that wait without hogging a core."""

cimport cython
from cpython.pythread cimport (
    WAIT_LOCK,
    PyThread_acquire_lock,
    PyThread_allocate_lock,
    PyThread_free_lock,
    PyThread_release_lock,
)

from madscore.kernels.machine cimport (
    CACHE_LINE,
    acquire_within,
    clock,
    exchange,
    fetch_add,
    load,
    pause,
    start_thread,
    yield_core,
)

import os

# Seconds for which a thread keeps looking before it sleeps. Waking takes a tenth of that.
cdef double WAKEFUL = 3e-4
cdef double NAP_SHARE = 0.02, LONGEST_NAP = 2e-3  # of the owner's wait so far; in seconds

cdef enum:
    OPEN = 1
    ONE_HELPER = 2
    LOOKS = 64  # between two offers of the core to another thread

cdef struct Items:
    ItemTask task
    void* context
    Py_ssize_t next, count


cdef void take_items(void* context, int thread) noexcept nogil:
    cdef Items* items = <Items*> context
    cdef Py_ssize_t item
    while (item := fetch_add(&items.next, 1)) < items.count:
        items.task(items.context, thread, item)


cdef bint changes_soon(Py_ssize_t* word, Py_ssize_t value) noexcept nogil:
    cdef double until = 0
    while until == 0 or clock() < until:
        for _ in range(LOOKS):
            if load(word) != value:
                return True
            pause()
        until = until or clock() + WAKEFUL
        yield_core()
    return load(word) != value


cdef void await_round(Helper* helper, Py_ssize_t last) noexcept nogil:
    if changes_soon(&helper.board.round, last):
        return
    exchange(&helper.is_asleep, True)
    # Whoever clears the flag answers for the waking.
    if load(&helper.board.round) == last or not exchange(&helper.is_asleep, False):
        PyThread_acquire_lock(helper.alarm, WAIT_LOCK)


cdef void wake(Helper* helper) noexcept nogil:
    if load(&helper.is_asleep) and exchange(&helper.is_asleep, False):
        PyThread_release_lock(helper.alarm)


cdef void serve(void* argument) noexcept nogil:
    cdef Helper* helper = <Helper*> argument
    cdef Board* board = helper.board
    cdef Py_ssize_t last = 0
    while True:
        await_round(helper, last)
        last = load(&board.round)
        if load(&board.is_dismissed):
            break
        if fetch_add(&board.attendance, ONE_HELPER) & OPEN:
            board.task(board.context, helper.thread)
        fetch_add(&board.attendance, -ONE_HELPER)
    fetch_add(&board.alive, -1)


cdef PyThread_type_lock held_lock() except NULL:
    cdef PyThread_type_lock lock = PyThread_allocate_lock()
    if lock == NULL:
        raise MemoryError
    PyThread_acquire_lock(lock, WAIT_LOCK)
    return lock


@cython.final
@cython.no_gc
cdef class Team:
    def __cinit__(self, int size):
        cdef int thread
        self.pool, self.process = Pool(), os.getpid()
        # On lines of its own, since the helpers keep reading it.
        self.board = <Board*> (<char*> self.pool.take(3, CACHE_LINE) + CACHE_LINE)
        self.helpers = <Helper*> self.pool.take(size, sizeof(Helper))
        for thread in range(size):  # the owner naps on the first alarm
            self.helpers[thread] = Helper(self.board, thread, False, held_lock())
            self.size += 1
            if thread == 0:
                continue
            if start_thread(serve, self.helpers + thread) == <unsigned long> -1:
                raise OSError(f"the system gave {thread} threads, and workers is {size}")
            fetch_add(&self.board.alive, 1)

    def __dealloc__(self):
        cdef int thread
        if self.size > 1 and self.process == os.getpid():  # a forked child has none of the threads
            exchange(&self.board.is_dismissed, True)
            self.open(NULL, NULL, self.size)
            with nogil:
                self.await_zero(&self.board.alive)
        for thread in range(self.size):
            PyThread_free_lock(self.helpers[thread].alarm)

    cdef void for_each(self, Py_ssize_t count, ItemTask task, void* context) noexcept nogil:
        cdef Items items = Items(task, context, 0, count)
        self.open(take_items, &items, count)
        take_items(&items, 0)
        self.finish()

    cdef void open(self, Task task, void* context, Py_ssize_t threads) noexcept nogil:
        cdef Py_ssize_t thread
        self.board.task, self.board.context = task, context
        fetch_add(&self.board.attendance, OPEN)
        fetch_add(&self.board.round, 1)
        for thread in range(1, min(threads, self.size)):
            wake(self.helpers + thread)

    cdef void finish(self) noexcept nogil:
        fetch_add(&self.board.attendance, -OPEN)
        self.await_zero(&self.board.attendance)

    cdef void await_zero(self, Py_ssize_t* counter) noexcept nogil:
        cdef Py_ssize_t value = load(counter)
        cdef double nap, began = 0
        while value:
            if began:
                nap = min(NAP_SHARE * (clock() - began + WAKEFUL), LONGEST_NAP)
                acquire_within(self.helpers[0].alarm, <long long> (1e6 * nap), False)
            elif not changes_soon(counter, value):
                began = clock()
            value = load(counter)
