"""The greedy pass of a log-determinant: the gains are the log pivots of a Cholesky factor."""

from libc.math cimport fabs, log
from scipy.linalg.cython_blas cimport dsyrk
from scipy.linalg.cython_lapack cimport dpotrf

import numpy as np

from skmnp.functions._oracle cimport Chain, Oracle, block_end


cdef class LogDetOracle(Oracle):
    """log det K[A, A], or with `complement` log det K[~A, ~A], which reads the order backwards."""

    # Within each block, the covariance conditioned on the blocks before it (after, if backwards).
    cdef double[:, ::1] conditioned
    cdef double[::1] variances, factor, product
    cdef int[::1] elements
    cdef bint complement

    def __init__(self, kernel, double coefficient, bint complement):
        self.conditioned, self.variances = kernel.copy(), kernel.diagonal().copy()
        self.factor, self.product = np.empty((2, kernel.size))
        self.elements = np.empty(len(kernel), dtype=np.intc)
        self.coefficient, self.complement = coefficient, complement

    cdef int factorize(self, Chain* chain, int lo, int hi) except -1 nogil:
        """Leave the block's lower Cholesky factor in `factor`, by columns."""
        cdef int m = hi - lo, info = 0
        cdef Py_ssize_t r, c
        cdef const double* row
        cdef double* column
        cdef int* elements = &self.elements[0]
        for c in range(m):
            elements[c] = chain.order[hi - 1 - c if self.complement else lo + c]
        for c in range(m):
            row, column = &self.conditioned[elements[c], 0], &self.factor[c * m]
            for r in range(c, m):
                column[r] = row[elements[r]]
        dpotrf("L", &m, &self.factor[0], &m, &info)
        if info != 0:
            raise ValueError(
                "K is not positive definite to working precision; add a small multiple of the "
                "identity."
            )
        return 0

    cdef int add_gains(self, Chain* chain) except -1 nogil:
        cdef int b, i
        cdef Py_ssize_t c, m
        cdef double pivot, gain
        for b in range(chain.n_blocks):
            self.factorize(chain, chain.lo[b], chain.hi[b])
            m = chain.hi[b] - chain.lo[b]
            for c in range(m):
                i, pivot = self.elements[c], self.factor[c * m + c] * self.factor[c * m + c]
                gain = self.coefficient * log(pivot)
                chain.gain[i] += -gain if self.complement else gain
                # The pivot is what cancellation left of the variance.
                chain.size[i] += fabs(gain) + self.coefficient * self.variances[i] / pivot
        return 0

    cdef int split(self, Chain* chain, int lo, int hi) except -1 nogil:
        cdef int stop, at = lo
        self.factorize(chain, lo, hi)
        while at < hi:
            stop = block_end(chain, at, hi)
            self.condition(hi - stop if self.complement else at - lo, stop - at, hi - lo)
            at = stop
        return 0

    cdef void condition(self, Py_ssize_t offset, int m, int stride) noexcept nogil:
        """Store L L' for one diagonal block L of the factor: its Schur complement."""
        cdef double one = 1, zero = 0
        cdef double* corner = &self.factor[offset * stride + offset]
        cdef int* elements = &self.elements[offset]
        cdef Py_ssize_t r, c
        if offset == 0:
            return
        for c in range(m):
            for r in range(c):
                corner[c * stride + r] = 0
        dsyrk("L", "N", &m, &m, &one, corner, &stride, &zero, &self.product[0], &m)
        for c in range(m):
            for r in range(c, m):
                self.conditioned[elements[c], elements[r]] = self.product[c * m + r]
                self.conditioned[elements[r], elements[c]] = self.product[c * m + r]
