# Which of two points is better. The result, the searches and the methods all decide it here; only
# the barrier, which weighs f against the violation, has a rule of its own.

from libc.math cimport fabs

from madscore.kernels.vectors cimport HUGE


cdef struct Score:  # both are infinite for a failed point
    double h, f  # the violation, and the objective


cdef inline bint is_better(Score a, Score b) noexcept nogil:
    """The violation comes first (Deb 2000)."""
    return a.h < b.h or a.h == b.h and a.f < b.f


cdef inline bint marks_failure(double value, double usual) noexcept nogil:
    """Whether a simulator tells of trouble by this value. On a problem whose values are all huge,
    it must also stand out a millionfold."""
    return value >= HUGE and value > 1e6 * fabs(usual)
