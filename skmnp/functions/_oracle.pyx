"""The greedy pass that Wolfe's loop calls: its interface, and the simplest implementations."""

from cpython.object cimport PyObject
from libc.math cimport fabs
from libc.stdint cimport uint64_t
from libc.string cimport memcpy

import numpy as np


cdef enum:
    # The roundings to allow for in one value of a user's function, whose sums cannot be seen.
    HIDDEN_ROUNDINGS = 4
    # The terms of one partial sum. Rounding grows with this and with the number of such sums.
    PARTIAL_SUM = 1024


cdef class Oracle:
    """The gains of one function along a chain. It has state, so each run makes its own."""

    cdef int add_gains(self, Chain* chain) except -1 nogil:
        """Add the gains within the chain's blocks."""
        return 0

    cdef int split(self, Chain* chain, int lo, int hi) except -1 nogil:
        """Learn that the block from `lo` to `hi` fell into those that `chain.start` shows."""
        return 0

    cdef void link(self, Chain* chain, int lo, int hi, int* parent) noexcept nogil:
        """Unite the elements of a block whose gains depend on each other."""


cdef class ModularOracle(Oracle):
    cdef const double[::1] weights

    def __init__(self, weights, double coefficient):
        self.weights, self.coefficient, self.separable = weights, coefficient, True

    cdef int add_gains(self, Chain* chain) except -1 nogil:
        cdef int b, p, i
        cdef double gain
        for b in range(chain.n_blocks):
            for p in range(chain.lo[b], chain.hi[b]):
                i = chain.members[p]
                gain = self.coefficient * self.weights[i]
                chain.gain[i] += gain
                chain.size[i] += fabs(gain)
        return 0


cdef class SumOracle(Oracle):
    cdef list owned
    cdef int count
    # Addresses of the owned oracles, since a list cannot be read without the GIL.
    cdef size_t[::1] terms

    def __init__(self, terms):
        self.owned, self.count = list(terms), len(terms)
        self.terms = np.array([<size_t><PyObject*>term for term in self.owned], dtype=np.uintp)
        self.separable = all([term.separable for term in self.owned])
        self.calls_python = any([term.calls_python for term in self.owned])
        self.costly = any([term.costly for term in self.owned])

    cdef int add_gains(self, Chain* chain) except -1 nogil:
        cdef int t
        for t in range(self.count):
            (<Oracle><PyObject*>self.terms[t]).add_gains(chain)
        return 0

    cdef int split(self, Chain* chain, int lo, int hi) except -1 nogil:
        cdef int t
        for t in range(self.count):
            (<Oracle><PyObject*>self.terms[t]).split(chain, lo, hi)
        return 0

    cdef void link(self, Chain* chain, int lo, int hi, int* parent) noexcept nogil:
        cdef int t
        for t in range(self.count):
            (<Oracle><PyObject*>self.terms[t]).link(chain, lo, hi, parent)


cdef class PythonOracle(Oracle):
    """Calls ``block_gains(order, blocks)`` once a pass."""

    cdef object block_gains

    def __init__(self, block_gains, double coefficient):
        self.block_gains, self.coefficient = block_gains, coefficient
        self.calls_python = self.costly = True

    cdef int add_gains(self, Chain* chain) except -1 nogil:
        with gil:
            return self.call_python(chain)

    cdef int call_python(self, Chain* chain) except -1:
        cdef const double[::1] gains
        cdef double size
        cdef int b, p
        blocks = [(chain.lo[b], chain.hi[b]) for b in range(chain.n_blocks)]
        gains, size = self.block_gains(np.array(<int[:chain.n]>chain.order, dtype=np.intp), blocks)
        for b in range(chain.n_blocks):
            for p in range(chain.lo[b], chain.hi[b]):
                chain.gain[chain.order[p]] += self.coefficient * gains[p]
                chain.size[chain.order[p]] += self.coefficient * fabs(gains[p])
        chain.floor += HIDDEN_ROUNDINGS * self.coefficient * size
        return 0


def gains_along(Oracle oracle, int[::1] order):
    """Return the successive gains along a permutation."""
    cdef int n = order.shape[0], zero = 0
    if n == 0:
        return np.empty(0)
    cdef int[::1] rank = np.empty(n, dtype=np.intc), start = np.zeros(n, dtype=np.intc)
    cdef double[::1] gain = np.zeros(n), size = np.zeros(n)
    cdef Chain chain = Chain(
        n, &order[0], &order[0], &rank[0], &start[0], 1, &zero, &n, &gain[0], &size[0], 0
    )
    cdef int p
    with nogil:
        for p in range(n):
            rank[order[p]] = p
        oracle.add_gains(&chain)
    return np.asarray(gain)[order]


cdef inline double if_chosen(const double* value, unsigned char chosen) noexcept nogil:
    """Return the value or 0, without a branch to mispredict and without ``0 * inf``."""
    cdef uint64_t bits
    cdef double result
    memcpy(&bits, value, sizeof(double))
    bits &= -<uint64_t>(chosen != 0)
    memcpy(&result, &bits, sizeof(double))
    return result


def masked_sum(const double[::1] values, mask):
    """Return ``values[mask].sum()`` without a copy."""
    cdef const unsigned char[::1] chosen = np.ascontiguousarray(mask, dtype=bool).view(np.uint8)
    cdef Py_ssize_t n = values.shape[0], i = 0, end, lane
    cdef double total = 0
    cdef double[4] parts
    if chosen.shape[0] != n:
        raise ValueError(f"mask has {chosen.shape[0]} elements, and F has {n}.")
    with nogil:
        # Partial sums do not wait for each other, and keep the rounding of millions of terms small.
        while i + 4 <= n:
            parts[0] = parts[1] = parts[2] = parts[3] = 0
            end = min(i + PARTIAL_SUM, n)
            while i + 4 <= end:
                for lane in range(4):
                    parts[lane] += if_chosen(&values[i + lane], chosen[i + lane])
                i += 4
            total += (parts[0] + parts[1]) + (parts[2] + parts[3])
        for lane in range(i, n):
            total += if_chosen(&values[lane], chosen[lane])
    return total
