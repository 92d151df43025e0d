"""The greedy pass of an embedded function: its own pass, along the chain that its elements see."""

from libc.stdlib cimport qsort

import numpy as np

from skmnp.functions._oracle cimport Chain, Oracle, find_root, unite


cdef int compare(const void* a, const void* b) noexcept nogil:
    cdef long long left = (<const long long*>a)[0], right = (<const long long*>b)[0]
    return (left > right) - (left < right)


cdef class EmbeddedOracle(Oracle):
    """Inner element i is outer element ``elements[i]``. Its cost does not grow with the rest."""

    cdef Oracle oracle
    cdef Chain inner
    cdef const int[::1] elements
    cdef int[::1] parent
    # By inner position: the outer position in the upper half, and the inner element in the lower.
    cdef long long[::1] keys
    cdef object arrays

    def __init__(self, Oracle oracle, elements):
        cdef int m = len(elements)
        cdef int[:, ::1] ints = np.zeros((5, m + 1), dtype=np.intc)
        cdef double[:, ::1] sums = np.zeros((2, m + 1))
        self.oracle, self.elements, self.arrays = oracle, elements.astype(np.intc), (ints, sums)
        self.keys, self.parent = np.empty(m + 1, dtype=np.longlong), np.empty(m, dtype=np.intc)
        self.inner.n, self.inner.order, self.inner.members = m, &ints[0, 0], &ints[0, 0]
        self.inner.rank, self.inner.start = &ints[1, 0], &ints[2, 0]
        self.inner.lo, self.inner.hi = &ints[3, 0], &ints[4, 0]
        self.inner.gain, self.inner.size = &sums[0, 0], &sums[1, 0]
        self.separable, self.calls_python, self.costly = True, oracle.calls_python, oracle.costly

    cdef void follow(self, Chain* chain) noexcept nogil:
        """Give the inner chain the order and the blocks of the outer one."""
        cdef int p, i, first = 0, outer_start = -1
        for i in range(self.inner.n):
            self.keys[i] = (<long long>chain.rank[self.elements[i]] << 32) + i
        qsort(&self.keys[0], self.inner.n, sizeof(long long), compare)
        for p in range(self.inner.n):
            i = <int>(self.keys[p] & 0x7FFFFFFF)
            if chain.start[self.elements[i]] != outer_start:
                first, outer_start = p, chain.start[self.elements[i]]
            self.inner.order[p], self.inner.rank[i], self.inner.start[i] = i, p, first

    cdef int position(self, int outer) noexcept nogil:
        """Return how many inner elements come before an outer position."""
        cdef int lo = 0, hi = self.inner.n, middle
        while lo < hi:
            middle = lo + (hi - lo) // 2
            if self.keys[middle] >> 32 < outer:
                lo = middle + 1
            else:
                hi = middle
        return lo

    cdef int add_gains(self, Chain* chain) except -1 nogil:
        cdef Chain* inner = &self.inner
        cdef int b, p, i, lo, hi
        self.follow(chain)
        inner.n_blocks, inner.floor = 0, 0
        for b in range(chain.n_blocks):
            lo, hi = self.position(chain.lo[b]), self.position(chain.hi[b])
            inner.lo[inner.n_blocks], inner.hi[inner.n_blocks] = lo, hi
            inner.n_blocks += lo < hi
            for p in range(lo, hi):
                inner.gain[inner.order[p]] = inner.size[inner.order[p]] = 0
        if inner.n_blocks:
            self.oracle.add_gains(inner)
        for b in range(inner.n_blocks):
            for p in range(inner.lo[b], inner.hi[b]):
                i = inner.order[p]
                chain.gain[self.elements[i]] += inner.gain[i]
                chain.size[self.elements[i]] += inner.size[i]
        chain.floor += inner.floor
        return 0

    cdef int split(self, Chain* chain, int lo, int hi) except -1 nogil:
        self.follow(chain)
        lo, hi = self.position(lo), self.position(hi)
        return self.oracle.split(&self.inner, lo, hi) if lo < hi else 0

    cdef void link(self, Chain* chain, int lo, int hi, int* parent) noexcept nogil:
        cdef int p, i
        self.follow(chain)
        lo, hi = self.position(lo), self.position(hi)
        for p in range(lo, hi):
            i = self.inner.order[p]
            self.parent[i] = i if self.oracle.separable else self.inner.order[lo]
        if self.oracle.separable and lo < hi:
            self.oracle.link(&self.inner, lo, hi, &self.parent[0])
        for p in range(lo, hi):
            i = self.inner.order[p]
            unite(parent, self.elements[i], self.elements[find_root(&self.parent[0], i)])
