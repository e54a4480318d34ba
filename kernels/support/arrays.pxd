# NumPy arrays at the border with Python. The C API costs a fifth of a typed memoryview.

cimport numpy as cnp

cdef cnp.ndarray as_doubles(object value, str name)  # C-contiguous; TypeError names `name`
cdef cnp.ndarray as_points(object value, str name)  # the same, of shape (n,) or (k, n), n >= 1
cdef int require_finite(cnp.ndarray array, str name) except -1
cdef cnp.ndarray new_matrix(cnp.npy_intp rows, cnp.npy_intp columns)

cdef inline double* data(cnp.ndarray array) noexcept:
    return <double*> cnp.PyArray_DATA(array)

cdef inline Py_ssize_t row_length(cnp.ndarray array) noexcept:
    return cnp.PyArray_DIM(array, cnp.PyArray_NDIM(array) - 1)

cdef inline cnp.ndarray new_vector(cnp.npy_intp n, int dtype=cnp.NPY_DOUBLE):
    return cnp.PyArray_SimpleNew(1, &n, dtype)
