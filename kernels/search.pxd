# A search that keeps its state from one iteration to the next. It works in rounds: `plan` queues
# points, which `release` claims over one batch or several; when all are back, `digest` learns.

from libc.math cimport INFINITY
from libc.stdint cimport uint8_t

from madscore.kernels.descent cimport Descent
from madscore.kernels.domain cimport Domain
from madscore.kernels.memory cimport Pool
from madscore.kernels.rng cimport Rng
from madscore.kernels.run cimport EVALUATED, Run, Violation, record_of


cdef enum Track:  # what the portfolio shares the budget among
    LOCAL
    COVARIANCE
    AXES
    POLL

cdef struct Score:  # compared by h first (Deb 2000); infinite for a failed point
    double h, f


cdef class Search:
    cdef Pool pool
    cdef Descent descent
    cdef Run run
    cdef Domain domain
    cdef Rng* rng
    cdef Py_ssize_t n
    cdef const double* scale  # the first frame size
    cdef public uint8_t origin  # of its points
    cdef Track track
    cdef bint ranks_only  # it compares points and models nothing, so failures do not mislead it
    cdef Py_ssize_t turn  # evaluations per variable between two looks at its gains

    cdef Py_ssize_t home  # the evaluated point that the search works from, or -1
    cdef double* center  # its coordinates. Planned points are rounded to the mesh through it.
    cdef bint stalled  # it has nothing more to try until `adopt` is called

    cdef double* points  # of this round; after `release`, as they were evaluated
    cdef Py_ssize_t* indices
    cdef Py_ssize_t count, released, returned, capacity

    # Subclasses define these three.
    # Work from this point, with steps of about reach * scale. If `anew`, forget what was learnt.
    cdef int adopt(self, Py_ssize_t index, double reach, bint anew) except -1 nogil
    # Queue a round with `add_point`, or stall. `width` points could be evaluated at once.
    cdef int plan(self, Py_ssize_t width) except -1 nogil
    cdef int digest(self) except -1 nogil

    cdef void move_home(self, Py_ssize_t index) noexcept nogil
    cdef double* add_point(self) except NULL nogil  # a copy of the center
    cdef double* point(self, Py_ssize_t k) noexcept nogil
    cdef Score score(self, Py_ssize_t k) noexcept nogil
    cdef double distance_to(self, const double* x) noexcept nogil  # in units of `scale`
    cdef void snap(self, double* x) noexcept nogil
    cdef Py_ssize_t release(self, Py_ssize_t limit) except -1 nogil  # returns the new points
    cdef bint is_back(self) noexcept nogil
    cdef int finish_round(self) except -1 nogil
    cdef double constraint(self, Py_ssize_t index, Py_ssize_t j) noexcept nogil  # less tolerance
    cdef double resolution(self, Py_ssize_t i) noexcept nogil  # the least step worth taking


cdef inline Score score_of(Run run, Py_ssize_t index) noexcept nogil:
    cdef Violation violation = Violation(0, 0)
    if index < 0 or record_of(run, index).state != EVALUATED:
        return Score(INFINITY, INFINITY)
    if run.m:
        violation = run.violation(index)
    violation.progressive += 1e10 * violation.extreme
    return Score(min(violation.progressive, 1e308), record_of(run, index).f)

cdef inline bint is_better(Score a, Score b) noexcept nogil:
    return a.h < b.h or a.h == b.h and a.f < b.f
