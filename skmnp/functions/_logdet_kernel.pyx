"""The greedy pass of a log-determinant: the gains are the log pivots of a Cholesky factor."""

from libc.math cimport fabs, log, sqrt
from libc.string cimport memcpy
from scipy.linalg.cython_blas cimport dsyrk, dtrsm
from scipy.linalg.cython_lapack cimport dpotrf

import numpy as np

from skmnp.functions._oracle cimport Chain, Oracle


cdef enum:
    # A square of this side stays in the cache while it is transposed.
    TILE = 32


cdef class LogDetOracle(Oracle):
    """log det K[A, A], or with `complement` log det K[~A, ~A], which reads the order backwards.

    Positions here count in the direction of reading. The first pass after a split leaves each open
    block its covariance conditioned on all before it, so finished blocks never cost again.
    """

    cdef const double[:, ::1] kernel
    cdef double[:, ::1] conditioned
    # By element: its row in `conditioned` (or -1 for its own in `kernel`), and the number of
    # positions that this row is conditioned on. Pieces of one block share that number.
    cdef int[::1] row, n_given
    # The matrix that is being factorized, by columns: its elements, their rows, and its side.
    cdef double[::1] factor
    cdef int[::1] elements, rows
    cdef int side
    cdef bint complement
    cdef readonly double n_flops

    def __init__(self, kernel, double coefficient, bint complement):
        n = len(kernel)
        self.kernel = np.ascontiguousarray(kernel)
        self.conditioned, self.factor = np.empty((n, n)), np.empty(n * n)
        self.row = np.full(n, -1, dtype=np.intc)
        self.n_given, self.elements, self.rows = np.zeros((3, n), dtype=np.intc)
        self.coefficient, self.complement, self.costly = coefficient, complement, True

    cdef inline int element(self, Chain* chain, int p) noexcept nogil:
        return chain.order[chain.n - 1 - p if self.complement else p]

    cdef inline int begin(self, Chain* chain, int b) noexcept nogil:
        return chain.n - chain.hi[chain.n_blocks - 1 - b] if self.complement else chain.lo[b]

    cdef inline int end(self, Chain* chain, int b) noexcept nogil:
        return chain.n - chain.lo[chain.n_blocks - 1 - b] if self.complement else chain.hi[b]

    cdef inline int origin(self, Chain* chain, int b) noexcept nogil:
        return self.n_given[self.element(chain, self.begin(chain, b))]

    cdef int add_gains(self, Chain* chain) except -1 nogil:
        cdef int b, first = 0
        for b in range(1, chain.n_blocks + 1):
            if b == chain.n_blocks or self.origin(chain, b) != self.origin(chain, first):
                self.add_pieces(chain, first, b)
                first = b
        return 0

    cdef int add_pieces(self, Chain* chain, int first, int last) except -1 nogil:
        """Serve the blocks from `first` to `last`, which still share one covariance."""
        cdef int b, lo, hi = 0, origin = self.origin(chain, first)
        self.gather(chain, origin, self.end(chain, last - 1))
        for b in range(first, last):
            lo = self.begin(chain, b) - origin
            self.eliminate(hi, lo)
            hi = self.end(chain, b) - origin
            if hi - lo < self.side:
                self.keep(origin, lo, hi)
            self.eliminate(lo, hi)
            self.read_pivots(chain, lo, hi)
        return 0

    cdef void gather(self, Chain* chain, int lo, int hi) noexcept nogil:
        cdef Py_ssize_t r, c, m = hi - lo
        cdef const double* source
        cdef double* column
        cdef int* rows = &self.rows[0]
        cdef bint is_kept = self.row[self.element(chain, lo)] >= 0
        cdef const double* matrix = &self.kernel[0, 0]
        if is_kept:
            matrix = &self.conditioned[0, 0]
        self.side = m
        for c in range(m):
            self.elements[c] = self.element(chain, lo + c)
            rows[c] = self.row[self.elements[c]] if is_kept else self.elements[c]
        for c in range(m):
            source, column = matrix + rows[c] * self.kernel.shape[1], &self.factor[c * m]
            for r in range(c, m):
                column[r] = source[rows[r]]

    cdef int eliminate(self, int lo, int hi) except -1 nogil:
        """Factorize these columns, and leave their Schur complement in the later ones."""
        cdef int m = hi - lo, rest = self.side - hi, side = self.side, info = 0
        cdef double one = 1, minus = -1
        if m == 0:
            return 0
        cdef double* corner = &self.factor[<Py_ssize_t>lo * side + lo]
        dpotrf("L", &m, corner, &side, &info)
        if info != 0:
            raise ValueError(
                "K is not positive definite to working precision; add a small multiple of the "
                "identity."
            )
        if rest:
            dtrsm("R", "L", "T", "N", &rest, &m, &one, corner, &side, corner + m, &side)
            dsyrk(
                "L", "N", &rest, &m, &minus, corner + m, &side, &one,
                &self.factor[<Py_ssize_t>hi * side + hi], &side,
            )
        self.n_flops += m * (m * (m / 3.0 + rest) + <double>rest * rest)
        return 0

    cdef void keep(self, int origin, int lo, int hi) noexcept nogil:
        """Store a block's Schur complement, in the square of its own positions."""
        cdef Py_ssize_t c
        for c in range(lo, hi):
            self.row[self.elements[c]], self.n_given[self.elements[c]] = origin + c, origin + lo
            memcpy(
                &self.conditioned[origin + c, origin + c], &self.factor[c * self.side + c],
                (hi - c) * sizeof(double),
            )
        mirror(&self.conditioned[origin + lo, origin + lo], hi - lo, self.conditioned.shape[1])

    cdef void read_pivots(self, Chain* chain, int lo, int hi) noexcept nogil:
        cdef Py_ssize_t c, i
        cdef double pivot, gain
        for c in range(lo, hi):
            i, pivot = self.elements[c], self.factor[c * self.side + c] ** 2
            gain = self.coefficient * log(pivot)
            chain.gain[i] += -gain if self.complement else gain
            # The pivot is what cancellation left of the variance.
            chain.size[i] += fabs(gain) + self.coefficient * self.kernel[i, i] / pivot


cdef void mirror(double* square, Py_ssize_t m, Py_ssize_t stride) noexcept nogil:
    """Copy the upper triangle to the lower."""
    cdef Py_ssize_t tile, i, j
    for tile in range(m // TILE + 1):
        for i in range(tile * TILE, m):
            for j in range(tile * TILE, min((tile + 1) * TILE, i)):
                square[i * stride + j] = square[j * stride + i]


def symmetrize(double[:, ::1] matrix, double tol):
    """Average a matrix with its transpose, in place.

    Return whether they differed by at most `tol` times ``sqrt(matrix[i, i] * matrix[j, j])``.
    """
    cdef Py_ssize_t n = min(matrix.shape[0], matrix.shape[1]), tile, i, j
    cdef double[::1] scale = np.empty(n)
    cdef double difference
    cdef bint is_close = True
    with nogil:
        for i in range(n):
            scale[i] = sqrt(tol * fabs(matrix[i, i]))
        for tile in range(n // TILE + 1):
            for i in range(tile * TILE, n):
                for j in range(tile * TILE, min((tile + 1) * TILE, i)):
                    if matrix[i, j] != matrix[j, i]:
                        difference = fabs(matrix[i, j] - matrix[j, i])
                        is_close = is_close and difference <= scale[i] * scale[j]
                        matrix[i, j] = matrix[j, i] = matrix[i, j] / 2 + matrix[j, i] / 2
    return is_close
