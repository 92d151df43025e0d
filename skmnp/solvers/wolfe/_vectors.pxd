# Vector helpers. Short vectors are cheaper in a plain loop than in a call to BLAS.

from libc.math cimport fabs
from scipy.linalg.cython_blas cimport daxpy, ddot, idamax


cdef enum:
    SHORT = 24


cdef inline double dot(int n, const double* x, const double* y) noexcept nogil:
    cdef int i, step = 1
    cdef double result = 0
    if n > SHORT:
        return ddot(&n, <double*>x, &step, <double*>y, &step)
    for i in range(n):
        result += x[i] * y[i]
    return result


cdef inline void axpy(int n, double alpha, const double* x, double* y) noexcept nogil:
    cdef int i, step = 1
    if n > SHORT:
        daxpy(&n, &alpha, <double*>x, &step, y, &step)
        return
    for i in range(n):
        y[i] += alpha * x[i]


cdef inline double largest(int n, const double* x) noexcept nogil:
    """Return the largest absolute value."""
    cdef int i, step = 1
    cdef double result = 0
    if n > SHORT:
        return fabs(x[idamax(&n, <double*>x, &step) - 1])
    for i in range(n):
        result = max(result, fabs(x[i]))
    return result


cdef inline double total(int n, const double* x) noexcept nogil:
    cdef int i
    cdef double even = 0, odd = 0
    for i in range(n // 2):
        even += x[2 * i]
        odd += x[2 * i + 1]
    return even + odd + (x[n - 1] if n % 2 else 0)
