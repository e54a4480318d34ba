# Which of two points is better. The result, the searches and the methods all decide it here; only
# the barrier, which weighs f against the violation, has a rule of its own.

from libc.float cimport DBL_MAX, DBL_MIN
from libc.math cimport INFINITY, fabs, isfinite

from madscore.kernels.vectors cimport HUGE, Ranked, clip, sort_many_ranked, sort_ranked


cdef struct Score:  # both are infinite for a failed point
    double h, f  # the violation, and the objective

cdef struct Violation:  # sums of squares, positive if and only if a constraint is violated
    double extreme, progressive


cdef inline bint are_valid(
    Py_ssize_t count, const double* outputs, Py_ssize_t objectives
) noexcept nogil:
    """Or else their point has failed. A constraint of -inf is met."""
    cdef Py_ssize_t j
    for j in range(count):
        if not (isfinite(outputs[j]) or j >= objectives and outputs[j] == -INFINITY):
            return False
    return count > 0


cdef inline double squared_excess(double excess, Py_ssize_t m) noexcept nogil:
    """One term of such a sum, which neither vanishes nor overflows."""
    return clip(excess * excess, DBL_MIN, DBL_MAX / m) if excess > 0 else 0


cdef inline double total_violation(Violation parts) noexcept nogil:
    """For the answer, where all constraints count alike."""
    return min(parts.extreme + parts.progressive, DBL_MAX)


cdef inline double weighted_violation(Violation parts) noexcept nogil:
    """For the searches, where an extreme constraint outweighs all others."""
    cdef double extreme_weight = 1e10, most = 1e308
    return min(parts.progressive + extreme_weight * parts.extreme, most)


cdef inline bint is_better(Score a, Score b) noexcept nogil:
    """The violation comes first (Deb 2000)."""
    return a.h < b.h or a.h == b.h and a.f < b.f


cdef inline bint marks_failure(double value, double usual) noexcept nogil:
    """Whether a simulator tells of trouble by this value. On a problem whose values are all huge,
    it must also stand out a millionfold."""
    return value >= HUGE and value > 1e6 * fabs(usual)


cdef struct Ranking:  # of some points: the feasible ones by f, then the others by h
    Ranked* order
    Py_ssize_t count, feasible, rest

cdef inline Ranking begin_ranking(Py_ssize_t count, Ranked* order) noexcept nogil:
    return Ranking(order, count, 0, count)

cdef inline void enter(Ranking* ranking, Py_ssize_t k, Score score) noexcept nogil:
    if score.h:
        ranking.rest -= 1
        ranking.order[ranking.rest] = Ranked(score.h, k)
    else:
        ranking.order[ranking.feasible] = Ranked(score.f, k)
        ranking.feasible += 1

cdef inline void end_ranking(Ranking* ranking) noexcept nogil:
    sort_ranked(ranking.feasible, ranking.order)
    sort_ranked(ranking.count - ranking.feasible, ranking.order + ranking.feasible)

cdef inline void end_long_ranking(Ranking* ranking, Ranked* spare) noexcept nogil:
    sort_many_ranked(ranking.feasible, ranking.order, spare)
    sort_many_ranked(ranking.count - ranking.feasible, ranking.order + ranking.feasible, spare)
