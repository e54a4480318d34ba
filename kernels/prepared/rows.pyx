"""A compiled solve for each row of some tables, on any number of threads."""

cimport cython
cimport numpy as cnp
from libc.math cimport isfinite
from libc.stdint cimport int8_t, int64_t, uint8_t

from madscore.kernels.arrays cimport data
from madscore.kernels.machine cimport exchange, fetch_add, load
from madscore.kernels.native cimport NativeFunction
from madscore.kernels.run cimport ALL_FAILED
from madscore.kernels.slot cimport Slot, Solution
from madscore.kernels.solver cimport Prepared

cnp.import_array()

cdef struct Columns:  # of a Solutions
    double* x
    double* fun
    int64_t* nfev
    int8_t* status
    uint8_t* success
    uint8_t* feasible

cdef struct Constraints:  # its table for one number of values
    Py_ssize_t m
    double* values


cdef inline bint are_finite(Py_ssize_t n, const double* x) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        if not isfinite(x[i]):
            return False
    return True


@cython.final
cdef class CompiledRows:
    cdef Prepared prepared
    cdef NativeFunction objective
    cdef object arguments_for_thread, solutions
    cdef cnp.ndarray starts
    cdef const double* first_start
    cdef Py_ssize_t n, count, stride  # in doubles, from one row's start to the next
    cdef Columns columns
    cdef Py_ssize_t next, cancelled
    cdef readonly Py_ssize_t done

    def __cinit__(
        self, Prepared prepared not None, NativeFunction objective not None, arguments_for_thread,
        cnp.ndarray starts not None, solutions,
    ):
        """`arguments_for_thread` is None, or gives a copy of the objective's data and a view of the
        word in it that tells the row. `starts` has one row, or one for each solution."""
        self.prepared, self.objective, self.solutions = prepared, objective, solutions
        self.arguments_for_thread, self.starts = arguments_for_thread, starts
        self.first_start, self.n, self.count = data(starts), starts.shape[1], len(solutions)
        self.stride = self.n if len(starts) > 1 else 0
        columns = solutions.columns
        self.columns = Columns(
            data(columns["x"]), data(columns["fun"]), <int64_t*> data(columns["nfev"]),
            <int8_t*> data(columns["status"]), <uint8_t*> data(columns["success"]),
            <uint8_t*> data(columns["feasible"]),
        )

    def work(self):
        """Solve rows until none is left. Several threads may do so at once."""
        cdef Py_ssize_t unused_row
        cdef Py_ssize_t* row = &unused_row
        cdef void* arguments = self.objective.data
        if self.arguments_for_thread is not None:
            block, word = self.arguments_for_thread()
            arguments, row = data(block), <Py_ssize_t*> data(word)
        cdef Slot slot = <Slot> self.prepared.take_slot(self.n)
        try:
            with nogil:
                self.solve_rows(slot, arguments, row)
        finally:
            self.prepared.give_back(slot)

    def cancel(self):
        exchange(&self.cancelled, True)

    cdef int solve_rows(self, Slot slot, void* arguments, Py_ssize_t* row) except -1 nogil:
        cdef Constraints table = Constraints(0, NULL)
        cdef const double* start
        cdef Py_ssize_t k
        while not load(&self.cancelled) and (k := fetch_add(&self.next, 1)) < self.count:
            row[0], start = k, self.first_start + k * self.stride
            if are_finite(self.n, start):
                slot.solve(self.objective, arguments, start, &self.cancelled)
                self.store(k, slot, &table)
            else:
                self.columns.status[k] = ALL_FAILED
            fetch_add(&self.done, 1)
        return 0

    cdef int store(self, Py_ssize_t k, Slot slot, Constraints* table) except -1 nogil:
        cdef Solution solution = slot.solution
        cdef double* c = NULL
        if slot.has_error:
            self.note_error(k, slot)
        if solution.m:
            if solution.m != table.m:
                table[0] = Constraints(solution.m, self.constraint_table(solution.m))
            c = table.values + k * table.m
        slot.read(self.columns.x + k * self.n, solution.m, c)
        self.columns.fun[k], self.columns.nfev[k] = solution.fun, solution.nfev
        self.columns.success[k], self.columns.feasible[k] = solution.success, solution.feasible
        self.columns.status[k] = solution.status
        return 0

    cdef int note_error(self, Py_ssize_t k, Slot slot) except -1 with gil:
        self.solutions.note_error(k, slot.take_error())
        return 0

    cdef double* constraint_table(self, Py_ssize_t m) except NULL with gil:
        return data(self.solutions.table("c", m))
