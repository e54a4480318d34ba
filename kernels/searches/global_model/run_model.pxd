# A Gaussian process on the points of a run, and what it expects of other points.

cimport cython
from libc.stdint cimport uint8_t

from madscore.kernels.gaussian_process cimport GaussianProcess
from madscore.kernels.memory cimport Pool
from madscore.kernels.run cimport Run
from madscore.kernels.score cimport Score
from madscore.kernels.unit_box cimport UnitBox
from madscore.kernels.vectors cimport Ranked

cdef enum:
    # Points of a fit, whose cost is cubic in them. Beyond so many, the most redundant one goes.
    MOST_MEMBERS = 96
    MOST_BELIEVED = 32


@cython.final
cdef class RunModel:
    cdef Pool pool
    cdef Run run
    cdef UnitBox box
    cdef GaussianProcess process
    cdef Py_ssize_t* members  # the index of each of its points
    cdef Py_ssize_t seen  # the points of the run before this one have been offered
    cdef uint8_t origin  # of the points that it chooses
    cdef Ranked* ranks  # after a fit: the members' indices, best first
    cdef double* thresholds  # for each output, the target to get below
    cdef bint has_feasible, is_demanding
    cdef double* z  # of the points to judge

    cdef int start(self, uint8_t origin) except -1 nogil  # after the box, and a first success
    # With the run's new points, and room to believe so many more. False if it has failed.
    cdef bint refit(self, Py_ssize_t believed) noexcept nogil
    cdef void believe(self, const double* x) noexcept nogil
    cdef void predict(self, Py_ssize_t count, const double* points) noexcept nogil
    # Of point k of those: the logarithm of its expected improvement, times its chance to be
    # feasible. Once that is sure to be below `floor`, any such value.
    cdef double promise(self, Py_ssize_t k, double floor) noexcept nogil

    cdef void admit(self, Py_ssize_t index) noexcept nogil
    cdef void remove(self, Py_ssize_t k) noexcept nogil
    cdef Py_ssize_t twin_of_last(self) noexcept nogil
    cdef Py_ssize_t worse_of(self, Py_ssize_t first, Py_ssize_t second) noexcept nogil
    cdef Py_ssize_t most_redundant(self) noexcept nogil
    cdef bint set_objective(self) noexcept nogil  # False if no member has a value
    cdef void set_constraint(self, Py_ssize_t j) noexcept nogil
    cdef void rank_members(self) noexcept nogil
    cdef bint has_values(self, Py_ssize_t k) noexcept nogil
    cdef Score score(self, Py_ssize_t k) noexcept nogil  # of a member
    cdef double middle_key(self, Py_ssize_t count, double floor) noexcept nogil
    cdef void complete(self, Py_ssize_t output, double failed) noexcept nogil
