# The mesh: per variable, a frame size that bounds the poll and a mesh size that shrinks faster.

cimport cython
from libc.math cimport fabs, floor

from madscore.kernels.domain cimport Domain
from madscore.kernels.memory cimport Pool
from madscore.kernels.vectors cimport rint

# out = center + mesh_size * round((points - center) / mesh_size), ties to even; out may be points.
cdef void round_to_mesh(
    Py_ssize_t count, Py_ssize_t n, const double* points, const double* center,
    const double* mesh_size, double* out,
) noexcept nogil

# Turn directions into points, in place, each coordinate by `placed`.
cdef void place(
    Py_ssize_t count, Py_ssize_t n, const double* anchor, const double* offset,
    const double* mesh_size, double* directions,
) noexcept nogil

cdef inline double placed(
    double anchor, double offset, double mesh_size, double direction
) noexcept nogil:
    return anchor + mesh_size * (offset + direction)

cdef inline double frame_ratio(double frame_size, double mesh_size) noexcept nogil:
    """Whole mesh steps in a frame. The factor makes 0.3 / 0.1 count as 3."""
    return floor(frame_size / mesh_size * (1 + 1e-15))

cdef inline double round_to_submesh(double x, double center, double mesh_size) noexcept nogil:
    """Adaptive searches use a mesh 2**44 times finer than the poll's. A fixed ratio is all that
    the theory asks."""
    cdef double size = mesh_size / 17592186044416.0, steps = (x - center) / size
    return center + size * rint(steps) if fabs(steps) < 1e15 else x

cdef struct Notch:
    double frame, mesh, ratio

cdef struct GivenSizes:
    double first, least


@cython.final
cdef class Mesh:
    cdef Pool pool
    cdef Domain domain
    cdef Py_ssize_t n
    cdef double tau  # 0 for the 1-2-5 ladder
    cdef bint anisotropic
    cdef double fineness  # the mesh of the real variables is so many times finer than the usual one
    cdef GivenSizes* given
    cdef double* first_frame
    # For global searches: the first guess at `first_frame`, unless that has proved far too large.
    cdef double* wide_frame
    cdef bint* spans_box  # whether the bounds tell where to look
    cdef bint* is_given  # by the user, so that no search may change it
    cdef bint is_sized  # the user has given a first frame, which the first steps must not leave
    cdef double* min_frame  # 0 for the default rule
    cdef double* max_frame
    cdef double* unit  # the coarsest mesh size
    cdef int* level  # notches from `unit` up to the frame size
    cdef int* first_level

    cdef double* frame_size
    cdef double* mesh_size
    cdef double* ratio

    # The center is exactly anchor + mesh_size * offset. The anchor stays put while the center moves
    # on one mesh, so two paths to a mesh point give the same doubles, and the cache sees it.
    cdef double* anchor
    cdef double* offset

    # The first frames suit this point. If `share` is not 0, they are that share of the usual ones.
    cdef void start(self, const double* x, double share) noexcept nogil
    # Take this for the first frame of real variable i, and go back to it.
    cdef void rescale(self, Py_ssize_t i, double size) noexcept nogil
    cdef void center_on(self, const double* center) noexcept nogil
    cdef void enlarge(self, const double* step) noexcept nogil
    cdef void cover(self, const double* step) noexcept nogil  # enlarge until the frame holds it
    # One notch down. False, with nothing changed, if every variable is as fine as it can be.
    cdef bint refine(self, const double* center) noexcept nogil
    cdef void refine_fully(self, const double* center) noexcept nogil
    cdef bint has_diverged(self, const double* center) noexcept nogil
    # The bounds tell where to look for every variable, and no given first frame says otherwise.
    cdef bint is_box_to_be_searched(self) noexcept nogil
    cdef double least_frame(self, Py_ssize_t i, double x) noexcept nogil

    # These count notches from the first frame.
    cdef void set_levels(self, int notches) noexcept nogil
    cdef Notch notch_at(self, Py_ssize_t i, int notches) noexcept nogil
    cdef int notches_in(self, double factor) noexcept nogil
    # The admissible value of variable i, on the submesh through x, that is nearest to x + step.
    cdef double snap(self, Py_ssize_t i, double x, double step) noexcept nogil

    cdef void choose_first_frame(self, Py_ssize_t i, double x) noexcept nogil
    cdef void take_first_frame(self, Py_ssize_t i) noexcept nogil
    cdef void fit_first_frame(self, Py_ssize_t i, double size) noexcept nogil
    cdef bint is_refinable(self, Py_ssize_t i, double mesh) noexcept nogil
    cdef void set_level(self, Py_ssize_t i, int level) noexcept nogil
    cdef Notch sizes(self, Py_ssize_t i, int level) noexcept nogil
    cdef Notch off_ladder(self, Py_ssize_t i, int level, double frame, double mesh) noexcept nogil
    cdef bint is_finest(self, Py_ssize_t i, double x) noexcept nogil
