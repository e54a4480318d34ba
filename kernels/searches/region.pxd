# The points to which a trust region's models are fitted, and the region: center + shape z for
# |z| <= 1. With variables on a grid the shape stays diagonal.

cimport cython

from madscore.kernels.constants cimport Tuned
from madscore.kernels.failure_cuts cimport FailureCuts
from madscore.kernels.logarithms cimport Logarithms
from madscore.kernels.memory cimport Pool
from madscore.kernels.quadratic cimport Quadratics
from madscore.kernels.run cimport Run


@cython.final
cdef class Region:
    cdef Pool pool
    cdef Run run
    cdef const Tuned* tuned
    cdef Quadratics models  # of f and the constraints, in terms of z
    cdef Logarithms logs  # the coordinates of the center and the members
    cdef Py_ssize_t n, m, center_index, first_center
    cdef Py_ssize_t former_center  # until it has been offered; then -1
    cdef double* center
    cdef double* shape
    cdef double* inverse  # of the shape's transpose

    cdef Py_ssize_t size, max_size
    cdef Py_ssize_t seen  # the points of the cache that have been offered
    cdef bint has_fitted
    cdef Py_ssize_t* members
    cdef FailureCuts cuts  # as of the last fit
    cdef Py_ssize_t* failures  # a ring of the latest
    cdef Py_ssize_t n_failures
    cdef double* x  # of the members
    cdef double* z
    cdef double* y
    cdef double* distances  # squared
    cdef double* offsets
    cdef double* change
    cdef double* square
    cdef double* result
    cdef double* work

    cdef int start(self) except -1 nogil  # once the run knows its number of constraints
    cdef void reset(self, Py_ssize_t center_index, const double* radii) noexcept nogil
    cdef void move_to(self, Py_ssize_t center_index) noexcept nogil
    cdef bint refit(self) noexcept nogil  # with the cache's new points
    cdef void locate(self, const double* x, double* z) noexcept nogil
    cdef bint has_failed(self, Py_ssize_t index) noexcept nogil  # or is of no use to the models
    cdef void rescale(self, double ratio) noexcept nogil
    # The same, while turning a little toward the level sets of this Hessian.
    cdef void reshape(self, double ratio, const double* curvature) noexcept nogil
    # The same, while squared lengths along this direction gain this weight beside the others.
    cdef void squeeze(self, double ratio, const double* direction, double weight) noexcept nogil

    cdef void read(self, Py_ssize_t index, double* x) noexcept nogil  # in those coordinates
    cdef void locate_coordinates(self, const double* x, double* z) noexcept nogil
    cdef void turn(self, double ratio, const double* curvature, double rate) noexcept nogil
    cdef void remove(self, Py_ssize_t k) noexcept nogil
    cdef Py_ssize_t farthest(self) noexcept nogil
    cdef void measure(self) noexcept nogil
    cdef void offer(self, Py_ssize_t index) noexcept nogil
    cdef void build_cuts(self) noexcept nogil
    cdef void read_outputs(self, Py_ssize_t index, double* out) noexcept nogil
    cdef void stretch(self, double* factors) noexcept nogil
    cdef void transform(self, double* matrix, double scale, const double* half) noexcept nogil
