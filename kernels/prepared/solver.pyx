"""A prepared solver, as compiled code sees it: a slot for each thread that is solving."""

from madscore.kernels.machine cimport exchange, fence, yield_core


cdef extern from "Python.h" nogil:
    void* PyGILState_GetThisThreadState()
    int PyGILState_Ensure()
    void* PyEval_SaveThread()


cdef inline void keep_thread_state() noexcept nogil:
    """On a thread that Python does not know, an exception would vanish along with the GIL."""
    if PyGILState_GetThisThreadState() == NULL:
        PyGILState_Ensure()
        PyEval_SaveThread()


cdef inline void lock(Prepared prepared) noexcept nogil:
    while exchange(&prepared.is_locked, True):
        yield_core()


cdef class Prepared:
    """A subclass defines `_new_slot(n)` and `_native_objective(has_data)`."""

    def __cinit__(self):
        self.slots = []

    cdef PyObject* take_slot(self, Py_ssize_t n) except NULL nogil:
        keep_thread_state()
        lock(self)
        cdef PyObject** link = &self.idle
        while link[0] != NULL and (<Slot> link[0]).n != n:
            link = &(<Slot> link[0]).next_idle
        cdef PyObject* slot = link[0]
        if slot != NULL:
            link[0] = (<Slot> slot).next_idle
        exchange(&self.is_locked, False)
        return slot if slot != NULL else self.add_slot(n)

    cdef void give_back(self, Slot slot) noexcept nogil:
        lock(self)
        slot.next_idle, self.idle = self.idle, <PyObject*> slot
        exchange(&self.is_locked, False)

    cdef PyObject* add_slot(self, Py_ssize_t n) except NULL with gil:
        cdef Slot slot = self._new_slot(n)
        self.slots.append(slot)
        return <PyObject*> slot

    cdef int find_objective(self, bint has_data) except -1 with gil:
        objective = self._native_objective(has_data)
        if self.objective is None:  # another thread may be using the first
            fence()
            self.objective = objective
        self.takes_data |= has_data
        return 0

    cdef int raise_from(self, Slot slot) except -1 with gil:
        error = slot.take_error()
        self.give_back(slot)
        raise error

    cdef int solve(
        self, Py_ssize_t n, const double* x0, void* data, double* x, Py_ssize_t max_c, double* c,
        Solution* solution,
    ) except -1 nogil:
        keep_thread_state()
        if self.objective is None or data != NULL and not self.takes_data:
            self.find_objective(data != NULL)
        cdef PyObject* slot = self.take_slot(n)
        (<Slot> slot).solve(self.objective, self.objective.data if data == NULL else data, x0, NULL)
        solution[0] = (<Slot> slot).solution
        (<Slot> slot).read(x, min(max_c, solution.m), c)
        if (<Slot> slot).has_error:
            return self.raise_from(<Slot> slot)
        self.give_back(<Slot> slot)
        return 0
