"""A problem divided into blocks, each with its own corral: their arrays, steps and ends."""

from libc.math cimport INFINITY, fabs, isfinite
from libc.stdlib cimport calloc, free

import numpy as np

from skmnp.solvers.wolfe._corral cimport free_corral, major_cycle
from skmnp.solvers.wolfe._sort cimport sort
from skmnp.solvers.wolfe._tolerances cimport ROUNDING
from skmnp.solvers.wolfe._vectors cimport largest


cdef inline void add(double* total, double* lost, double term) noexcept nogil:
    """Add a term to a sum, and what the sum's rounding drops to `lost`."""
    cdef double before = total[0]
    total[0] += term
    if fabs(before) > fabs(term):
        lost[0] += (before - total[0]) + term
    else:
        lost[0] += (term - total[0]) + before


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
        self.fit, self.base = <double*>self.allocate("d"), <double*>self.allocate("d")
        self.parent_slot, self.reached = <int*>self.allocate("i"), <double*>self.allocate("d")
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

    cdef copy_of(self, const void* array, dtype):
        cdef Py_ssize_t n_bytes = self.chain.n * np.dtype(dtype).itemsize
        return np.array(<unsigned char[:n_bytes + 1]><unsigned char*>array)[:n_bytes].view(dtype)

    cdef bint keeps_atoms(self) noexcept nogil:
        """Whether a new block takes over its parent's atoms one by one, and not just their mean."""
        return self.oracle.costly and not (self.recompute or self.keep_orders)

    cdef double margin(self, Block* block) noexcept nogil:
        """Return what a proof leaves for rounding: four times the error of a sum over the block."""
        return 4 * ROUNDING * (block.size + self.floor)

    cdef double negative_part(self, Block* block) noexcept nogil:
        cdef int slot
        cdef double total = 0
        for slot in range(block.lo, block.hi):
            total += min(self.x[slot] + block.mean, 0)
        return total

    cdef double settled_bound(self) noexcept nogil:
        return self.settled_value + self.settled_rest - self.settled_error - ROUNDING * self.floor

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
        self.peak = max(self.peak, peak)
        for slot in range(block.lo, block.hi):
            self.vertex[slot] -= block.mean
        block.spread = max(block.spread, largest(m, self.vertex + block.lo))
        return 0

    cdef void read_prefixes(self, Block* block) noexcept nogil:
        """Keep the pass's best prefix, unless the block has had a better one."""
        cdef int p, end = block.lo
        cdef double value = 0, upper = 0
        for p in range(block.lo, block.hi):
            value += self.vertex[self.ranked[p].item] + block.mean
            if value < upper:
                upper, end = value, p + 1
        block.best_end = end if upper <= block.upper + self.margin(block) else block.lo
        if upper < block.upper:
            block.upper = upper
            for p in range(block.lo, block.hi):
                self.best[self.chain.order[p]] = p < end

    cdef int step(self, Block* block) except -1 nogil:
        return major_cycle(block.corral, self.vertex + block.lo, self.chain.order + block.lo)

    cdef void settle(self, int lo, int hi, int sign) noexcept nogil:
        """Decide positions as in all minimizers (-1), in none (1), or in the largest (0)."""
        cdef int p, i
        for p in range(lo, hi):
            i = self.chain.order[p]
            self.signs[i], self.best[i] = sign, sign < 0
            if sign < 0:
                add(&self.settled_value, &self.settled_rest, self.chain.gain[i])
                self.settled_error += ROUNDING * self.chain.size[i]
                if p < self.guess_end:
                    self.settled_within += self.chain.gain[i]

    cdef void settle_level(self, int lo, int hi, double error) noexcept nogil:
        """Decide positions on which the norm point is constant."""
        cdef int p
        cdef double value = 0, size = self.floor, lost = 0
        for p in range(lo, hi):
            add(&value, &lost, self.chain.gain[self.chain.order[p]])
            size += self.chain.size[self.chain.order[p]]
        value += lost
        # A tie is a sum that cancels, and all that it can hide may fall to one element.
        cdef bint is_tie = fabs(value) <= ROUNDING * size
        error = max(error, ROUNDING * size / (1 if is_tie else hi - lo))
        value /= hi - lo
        for p in range(lo, hi):
            self.point[self.chain.order[p]], self.error[self.chain.order[p]] = value, error
            self.reached[self.chain.order[p]] = value
        if is_tie or fabs(value) <= error:
            self.settled_error += (hi - lo) * error
        self.settled_norm += (hi - lo) * (value / self.reference) ** 2
        self.settled_distance += (hi - lo) * (error / self.reference) ** 2
        self.settle(lo, hi, 0 if is_tie else 1 if value > 0 else -1)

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

    cdef int keep_undivided_base(self, Block* block) except -1 nogil:
        cdef int slot
        for slot in range(block.lo, block.hi):
            if self.base[self.members[slot]] == INFINITY:
                self.base[self.members[slot]] = self.x[slot] + block.mean
        return 0
