# k-means. Of the runs with k from `least` to `most`, keep the one whose points are nearest to their
# centers in sum (Alarie et al. 2018, equation 11), and return its k. No cluster is empty, unless
# there are fewer than k distinct points.

from libc.stdint cimport int64_t, uint64_t

# points (count, n); centers has room for (most, n), labels for count; 1 <= least <= most <= count.
cdef Py_ssize_t kmeans(
    Py_ssize_t count, Py_ssize_t n, const double* points, Py_ssize_t least, Py_ssize_t most,
    uint64_t seed, int threads, double* centers, int64_t* labels,
) except -1 nogil
