"""A problem divided into blocks, each with its own corral: how blocks open, step and close."""

from libc.math cimport INFINITY, fabs, isfinite
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy, memset

import numpy as np

from skmnp.functions._oracle cimport find_root
from skmnp.solvers.wolfe._corral cimport free_corral, major_cycle, new_corral
from skmnp.solvers.wolfe._sort cimport sort
from skmnp.solvers.wolfe._tolerances cimport ROUNDING
from skmnp.solvers.wolfe._vectors cimport largest

# A new block takes over its parent's progress only if its own numbers are at least this large
# beside the parent's. Otherwise the parent's rounding would swamp them.
cdef double INHERIT_RATIO = 1e-2


cdef class Blocks:
    def __init__(self, Oracle oracle, const int[::1] order, bint recompute, bint keep_orders):
        cdef int p, n = order.shape[0]
        self.oracle, self.recompute, self.keep_orders = oracle, recompute, keep_orders
        self.arrays, self.certificate, self.chain.n = [], [], n
        self.chain.order, self.members = <int*>self.allocate("i"), <int*>self.allocate("i")
        self.chain.rank, self.chain.start = <int*>self.allocate("i"), <int*>self.allocate("i")
        self.chain.lo, self.chain.hi = <int*>self.allocate("i"), <int*>self.allocate("i")
        self.chain.gain, self.chain.size = <double*>self.allocate("d"), <double*>self.allocate("d")
        self.x, self.vertex = <double*>self.allocate("d"), <double*>self.allocate("d")
        self.point, self.error = <double*>self.allocate("d"), <double*>self.allocate("d")
        self.inherited, self.masses = <double*>self.allocate("d"), <double*>self.allocate("d")
        self.ranked, self.spare = <Keyed*>self.allocate("D"), <Keyed*>self.allocate("D")
        self.chain.members, self.buckets = self.members, <int*>self.allocate("i")
        self.counts, self.parent = <int*>self.allocate("i"), <int*>self.allocate("i")
        self.slack, self.signs = <double*>self.allocate("d"), <signed char*>self.allocate("b")
        self.cut_after = <unsigned char*>self.allocate("B")
        self.best = <unsigned char*>self.allocate("B")
        # An open block has two elements or more.
        self.current = <Block*>calloc(n // 2 + 1, sizeof(Block))
        self.upcoming = <Block*>calloc(n // 2 + 1, sizeof(Block))
        if self.current == NULL or self.upcoming == NULL:
            raise MemoryError("No memory is left for the solver.")
        for p in range(n):
            self.chain.order[p], self.chain.rank[order[p]] = order[p], p

    def __dealloc__(self):
        cdef int b
        for b in range(self.n_current):
            free_corral(self.current[b].corral)
        for b in range(self.n_upcoming):
            free_corral(self.upcoming[b].corral)
        free(self.current)
        free(self.upcoming)

    cdef void* allocate(self, dtype) except NULL:
        cdef unsigned char[::1] memory = np.zeros(self.chain.n + 1, dtype=dtype).view(np.uint8)
        self.arrays.append(memory)
        return &memory[0]

    cdef double noise(self, Block* block) noexcept nogil:
        """Return the rounding error of a sum over the block."""
        return ROUNDING * (block.size + self.floor)

    cdef void sort_block(self, Block* block) noexcept nogil:
        """Put the block's elements in the order of x, ready for a greedy pass."""
        cdef int p, i
        cdef Keyed* ranked = self.ranked
        for p in range(block.lo, block.hi):
            ranked[p].key = self.x[ranked[p].item]
        sort(ranked + block.lo, block.hi - block.lo, self.spare, self.buckets)
        for p in range(block.lo, block.hi):
            i = self.members[ranked[p].item]
            self.chain.order[p], self.chain.rank[i] = i, p
        for p in range(block.lo, block.hi):
            self.chain.gain[self.members[p]] = self.chain.size[self.members[p]] = 0

    cdef void assign_slots(self, int lo, int hi) noexcept nogil:
        """Give the elements at these positions their slots, in the order of memory."""
        cdef int p
        cdef Keyed* ranked = self.ranked
        for p in range(lo, hi):
            ranked[p].key = ranked[p].item = self.chain.order[p]
        sort(ranked + lo, hi - lo, self.spare, self.buckets)
        for p in range(lo, hi):
            self.members[p] = ranked[p].item
        for p in range(lo, hi):
            ranked[self.chain.rank[self.members[p]]].item = p

    cdef int read_vertex(self, Block* block) except -1 nogil:
        """Copy the pass's gains into the block's slots, and update its statistics."""
        cdef int slot, m = block.hi - block.lo
        cdef double value = 0, size = 0, peak = block.peak
        cdef const int* members = self.members
        for slot in range(block.lo, block.hi):
            self.vertex[slot] = self.chain.gain[members[slot]]
            value += self.vertex[slot]
            size += self.chain.size[members[slot]]
            peak = max(peak, self.chain.size[members[slot]])
        if not isfinite(4 * size):
            raise ValueError("F's values overflow float64; scale it down.")
        # All bases share one sum, so centring loses nothing.
        block.mean, block.size, block.peak = value / m, max(block.size, size), peak
        for slot in range(block.lo, block.hi):
            self.vertex[slot] -= block.mean
        block.spread = max(block.spread, largest(m, self.vertex + block.lo))
        return 0

    cdef int step(self, Block* block) except -1 nogil:
        return major_cycle(block.corral, self.vertex + block.lo, self.chain.order + block.lo)

    cdef void settle(self, int lo, int hi, int sign) noexcept nogil:
        """Decide positions as in all minimizers (-1), in none (1), or in the largest (0)."""
        cdef int p, i
        for p in range(lo, hi):
            i = self.chain.order[p]
            self.signs[i], self.best[i] = sign, sign < 0
            if sign < 0:
                self.settled_value += self.chain.gain[i]

    cdef void settle_level(self, int lo, int hi, double error) noexcept nogil:
        """Decide positions on which the norm point is constant."""
        cdef int p
        cdef double value = 0, size = self.floor, lost = 0, gain, larger
        for p in range(lo, hi):
            # Compensated summation, since a tie is a sum that cancels.
            gain = self.chain.gain[self.chain.order[p]]
            larger = value + gain
            lost += (value - larger) + gain if fabs(value) > fabs(gain) else (gain - larger) + value
            value = larger
            size += self.chain.size[self.chain.order[p]]
        value = 0 if fabs(value + lost) <= ROUNDING * size else (value + lost) / (hi - lo)
        for p in range(lo, hi):
            self.point[self.chain.order[p]] = value
            self.error[self.chain.order[p]] = max(error, ROUNDING * size / (hi - lo))
        self.settled_norm += (hi - lo) * (value / self.reference) ** 2
        self.settle(lo, hi, (value > 0) - (value < 0))

    cdef int record(self, Block* block) except -1 nogil:
        """Note the orders and weights behind the block's x."""
        cdef int m = block.hi - block.lo
        with gil:
            if block.corral == NULL:
                orders, weights = np.array(<int[:1, :m]>(self.chain.order + block.lo)), np.ones(1)
            else:
                orders = np.array(<int[:block.corral.matrix.k, :m]>block.corral.tags)
                weights = np.array(<double[:block.corral.matrix.k]>block.corral.weights)
            self.certificate.append((block.lo, orders, weights))
        return 0

    cdef int divide(self, Block* block, int lo, int hi) except -1 nogil:
        """Replace a block by the pieces between its cuts, from `lo` to `hi`.

        The caller has settled the positions outside that range.
        """
        cdef int p, first = block.lo
        for p in range(block.lo, block.hi):
            self.chain.start[self.chain.order[p]] = first
            if self.cut_after[p]:
                first = p + 1
        if lo < hi:
            self.inherit(block, lo, hi)
            self.oracle.split(&self.chain, block.lo, block.hi)
        free_corral(block.corral)
        block.corral = NULL
        first = lo
        for p in range(lo, hi):
            if self.cut_after[p]:
                self.open_components(block, first, p + 1, block.n_bytes / (hi - lo))
                first = p + 1
        return 0

    cdef void inherit(self, Block* block, int lo, int hi) noexcept nogil:
        """Find each piece a first base, by element, or leave infinity.

        An atom that is tight at both ends of a piece is a base of that piece. The mean of those
        atoms is near x, since the others have little weight once the slack is small.
        """
        cdef Corral* corral = block.corral
        cdef int j, p, q, first, k = 0 if self.keep_orders or corral == NULL else corral.matrix.k
        cdef const double* atom
        cdef double* sums = self.slack
        cdef double slack, noise = 4 * self.noise(block)
        cdef bint tight_before
        for p in range(lo, hi):
            sums[p] = self.masses[p] = 0
        for p in range(block.lo, hi if k else 0):
            q = self.ranked[p].item
            self.spare[p].key = corral.origin[q - block.lo] - self.vertex[q]
        for j in range(k):
            atom = corral.atoms + <size_t>j * corral.m - block.lo
            slack, first, tight_before = 0, block.lo, True
            for p in range(block.lo, hi):
                slack += self.spare[p].key + corral.unit * atom[self.ranked[p].item]
                if not self.cut_after[p]:
                    continue
                if tight_before and fabs(slack) <= noise and first >= lo:
                    for q in range(first, p + 1):
                        sums[q] += corral.weights[j] * atom[self.ranked[q].item]
                        self.masses[q] += corral.weights[j]
                first, tight_before = p + 1, fabs(slack) <= noise
        for p in range(lo, hi):
            self.inherited[self.chain.order[p]] = INFINITY
            if self.masses[p] > 0:
                self.inherited[self.chain.order[p]] = (
                    corral.origin[self.ranked[p].item - block.lo]
                    + corral.unit * sums[p] / self.masses[p]
                )

    cdef int open_components(self, Block* parent, int lo, int hi, double share) except -1 nogil:
        """Open one block for each set of elements that interact, in their present order."""
        cdef int p, i, root, first = lo
        cdef int* order = self.chain.order
        if hi - lo == 1 or not self.oracle.separable:
            return self.open_block(parent, lo, hi, share)
        for p in range(lo, hi):
            self.parent[order[p]], self.counts[order[p]] = order[p], 0
        self.oracle.link(&self.chain, lo, hi, self.parent)
        for p in range(lo, hi):
            self.counts[find_root(self.parent, order[p])] += 1
        for p in range(lo, hi):
            i = order[p]
            if self.parent[i] == i:
                self.counts[i], first = first, first + self.counts[i]
        for p in range(lo, hi):
            root = find_root(self.parent, order[p])
            self.members[self.counts[root]] = order[p]
            self.counts[root] += 1
        memcpy(order + lo, self.members + lo, (hi - lo) * sizeof(int))
        first = lo
        while first < hi:
            p = self.counts[find_root(self.parent, order[first])]
            self.open_block(parent, first, p, share)
            first = p
        return 0

    cdef int open_block(self, Block* parent, int lo, int hi, double share) except -1 nogil:
        """Open a block whose gains from the last pass are still one of its vertices."""
        cdef Block block
        cdef int p, i, m = hi - lo
        cdef double mean = 0
        cdef bint inherits
        memset(&block, 0, sizeof(Block))
        block.lo, block.hi, block.n_bytes = lo, hi, share * m
        block.upper = block.distance = block.nearest = INFINITY
        for p in range(lo, hi):
            i = self.chain.order[p]
            self.chain.rank[i], self.chain.start[i] = p, lo
            mean += self.inherited[i] / m
        self.assign_slots(lo, hi)
        self.read_vertex(&block)
        if m == 1:
            self.settle_level(lo, hi, 0)
            return self.record(&block) if self.keep_orders else 0
        inherits = isfinite(mean) and block.peak >= INHERIT_RATIO * parent.peak
        for p in range(lo, hi):
            self.x[p] = self.inherited[self.members[p]] - mean if inherits else self.vertex[p]
        if inherits:
            block.peak = max(block.peak, parent.peak)
            block.size = max(block.size, m * parent.size / (parent.hi - parent.lo))
        block.corral = new_corral(
            m, self.x + lo, self.chain.order + lo, m if self.keep_orders else 0, block.n_bytes,
            self.recompute,
        )
        self.upcoming[self.n_upcoming] = block
        self.n_upcoming += 1
        if inherits:
            self.step(&block)
        return 0
