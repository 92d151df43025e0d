"""The greedy pass that Wolfe's loop calls: its interface, and the simplest implementations."""

from cpython.object cimport PyObject
from libc.math cimport fabs

import numpy as np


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
        # We cannot see the sums inside the function, so allow for several roundings.
        chain.floor += 4 * self.coefficient * size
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


def masked_sum(const double[::1] values, mask):
    """Return ``values[mask].sum()`` without a copy."""
    cdef const unsigned char[::1] chosen = np.ascontiguousarray(mask, dtype=bool).view(np.uint8)
    cdef Py_ssize_t n = values.shape[0], i, _, lo = 0
    cdef double total = 0, part
    if chosen.shape[0] != n:
        raise ValueError(f"mask has {chosen.shape[0]} elements, and F has {n}.")
    with nogil:
        # Partial sums keep the rounding error of millions of terms small.
        for _ in range((n + 1023) // 1024):
            part = 0
            for i in range(lo, min(lo + 1024, n)):
                if chosen[i]:
                    part += values[i]
            total += part
            lo += 1024
    return total
