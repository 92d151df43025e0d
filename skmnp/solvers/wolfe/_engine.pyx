"""The Fujishige-Wolfe loop: one greedy pass for all blocks, then a decision for each."""

from libc.math cimport INFINITY, fabs, sqrt

import numpy as np

from skmnp._exceptions import NotSubmodularError

from skmnp.functions._oracle cimport Oracle
from skmnp.solvers.wolfe._blocks cimport Block, Blocks
from skmnp.solvers.wolfe._corral cimport free_corral, restart
from skmnp.solvers.wolfe._tolerances cimport LEVEL_TOL, ROUNDING, STALL_TOL, VIOLATION_TOL


cdef enum:
    # A block that fails to move this often in a row is given up.
    MAX_STALLS = 4
    # So many passes, and one more for each element, without getting nearer count as a stall.
    MAX_IDLE = 100
    # Dividing merges a block's atoms, so it must take off 1 / WORTHWHILE of the block or more.
    WORTHWHILE = 8


cdef class Engine(Blocks):
    """Works on the positions from `lo` to `hi`; those before are chosen, those after left out."""

    cdef bint split, signs_only
    cdef Block root
    cdef readonly long long n_passes, n_stuck
    # For warm starts: x from just before each element's first block ended, or infinity.
    cdef readonly double[::1] base

    def __init__(
        self, Oracle oracle, order, int lo, int hi, *, base, bint signs_only, bint split,
        bint recompute, bint keep_orders, double n_bytes,
    ):
        super().__init__(oracle, order, recompute, keep_orders)
        self.split, self.signs_only = split, signs_only
        self.root.lo, self.root.hi, self.root.n_bytes = lo, hi, n_bytes
        self.base = np.full(len(order), np.inf)
        self.settle(0, lo, -1)
        self.settle(hi, self.chain.n, 1)
        if lo < hi:
            self.start(base)

    cdef int start(self, const double[::1] base) except -1:
        cdef int p, i, lo = self.root.lo, hi = self.root.hi
        for p in range(self.chain.n):
            i = self.chain.order[p]
            self.chain.start[i] = 0 if p < lo else lo if p < hi else hi
            self.members[p], self.inherited[i] = i, INFINITY
        self.chain.n_blocks, self.chain.lo[0], self.chain.hi[0] = 1, lo, hi
        with nogil:
            if hi - lo < self.chain.n:
                self.oracle.split(&self.chain, 0, self.chain.n)
            self.greedy_pass()
            self.read_vertex(&self.root)
        self.reference = max(self.root.spread, fabs(self.root.mean)) or 1
        if base is not None:
            for i in range(self.chain.n):
                self.inherited[i] = base[i]
        with nogil:
            if self.split:
                self.open_components(&self.root, lo, hi, self.root.n_bytes / (hi - lo))
            else:
                self.open_block(&self.root, lo, hi, self.root.n_bytes / (hi - lo))
            self.turn()
        return 0

    def run(self, long long n_passes, double work, double tol, double offset):
        """Make passes until `n_passes` or about `work` operations are spent, or `tol` is met.

        Return whether `tol` is met. `offset` is the value of the elements that start as chosen.
        """
        cdef bint met = False
        with nogil:
            while self.n_current and n_passes > 0 and work > 0 and not met:
                work -= self.advance_all(tol > 0)
                n_passes -= 1
                met = tol > 0 and self.is_within(tol, offset)
        return met

    cdef int greedy_pass(self) except -1 nogil:
        self.chain.floor = 0
        self.oracle.add_gains(&self.chain)
        self.floor = max(self.floor, self.chain.floor)
        self.n_passes += 1
        return 0

    cdef void turn(self) noexcept nogil:
        self.current, self.upcoming = self.upcoming, self.current
        self.n_current, self.n_upcoming = self.n_upcoming, 0

    cdef double advance_all(self, bint bound_distance) except -1 nogil:
        """Make one pass, and return a rough count of its operations."""
        cdef int b, k
        cdef double work = 0
        cdef Block* block
        for b in range(self.n_current):
            block = &self.current[b]
            self.sort_block(block)
            self.chain.lo[b], self.chain.hi[b] = block.lo, block.hi
            k = block.corral.matrix.k
            work += (50.0 + k) * (block.hi - block.lo + k)
        self.chain.n_blocks = self.n_current
        self.greedy_pass()
        self.n_stuck = 0
        for b in range(self.n_current):
            block = &self.current[b]
            self.survey(block)
            if bound_distance and not self.signs_only:
                self.bound_distance(block)
            if self.advance(block):
                self.upcoming[self.n_upcoming] = block[0]
                self.n_upcoming += 1
                self.n_stuck += block.stalls >= MAX_STALLS
            else:
                free_corral(block.corral)
            block.corral = NULL
        self.turn()
        return work if self.n_stuck < self.n_current else INFINITY

    cdef int survey(self, Block* block) except -1 nogil:
        """Read the pass: the slack of each prefix, the best of them, and the bound from x."""
        cdef int p, end = block.lo
        cdef double before = block.mean, slack = 0, lowest = 0, value = 0, upper = 0, lower = 0
        cdef double mismatch
        self.read_vertex(block)
        for p in range(block.lo, block.hi):
            slack += self.vertex[self.ranked[p].item] - self.ranked[p].key
            self.slack[p], lowest = slack, min(lowest, slack)
            value += self.vertex[self.ranked[p].item] + block.mean
            if value < upper:
                upper, end = value, p + 1
            lower += min(self.ranked[p].key + block.mean, 0)
        if upper < block.upper:
            block.upper = upper
            for p in range(block.lo, block.hi):
                self.best[self.chain.order[p]] = p < end
        block.lower = lower
        mismatch = fabs(block.mean - before) * (block.hi - block.lo)
        lowest = min(lowest, block.upper - lower, -mismatch)
        if lowest < -VIOLATION_TOL * (block.size + self.floor):
            with gil:
                raise NotSubmodularError(
                    f"F is not submodular: a set's value is {-lowest:.3g} below a bound that "
                    "holds for every submodular function. check_submodular(F) looks for a "
                    "violating pair of sets."
                )
        return 0

    cdef int advance(self, Block* block) except -1 nogil:
        """Finish, divide or improve a block. Return whether it goes on as it is."""
        if self.signs_only and self.has_one_sign(block):
            return self.close(block)
        if self.split and self.try_to_divide(block):
            return False
        if self.try_to_settle(block):
            return self.close(block)
        if block.stalls >= MAX_STALLS:
            return True
        # The first stall has only refined the weights; a second calls for a new corral.
        if block.stalls == 2:
            restart(block.corral)
        block.stalls = 0 if self.step(block) else block.stalls + 1
        return True

    cdef bint try_to_settle(self, Block* block) noexcept nogil:
        """Settle a block whose x has reached its levels, as nearly as rounding allows."""
        cdef double tolerance = LEVEL_TOL * sqrt(block.corral.matrix.k), distance
        if self.split and not block.stalls:
            distance = max(-self.ranked[block.lo].key, self.ranked[block.hi - 1].key)
        else:
            distance = self.distance_to_levels(block)
        block.idle += 1
        if distance < block.nearest / 2:
            block.nearest, block.idle = distance, 0
        if block.stalls > 2 or block.idle > MAX_IDLE + block.hi - block.lo:
            tolerance = STALL_TOL
        elif block.stalls:
            tolerance = sqrt(tolerance * STALL_TOL)
        tolerance = tolerance * block.spread + ROUNDING * (block.peak + self.floor)
        if distance <= tolerance:
            self.settle_levels(block, max(distance, ROUNDING * (block.peak + self.floor)))
        return distance <= tolerance

    cdef int close(self, Block* block) except -1 nogil:
        self.keep_undivided_base(block)
        if self.keep_orders:
            self.record(block)
        return False

    cdef int keep_undivided_base(self, Block* block) except -1 nogil:
        cdef int slot
        for slot in range(block.lo, block.hi):
            if self.base[self.members[slot]] == INFINITY:
                self.base[self.members[slot]] = self.x[slot] + block.mean
        return 0

    cdef bint has_one_sign(self, Block* block) noexcept nogil:
        """Settle a block whose x is all negative or all positive, as its optimum then is too."""
        cdef double noise = 4 * self.noise(block)
        if self.ranked[block.hi - 1].key + block.mean < -noise:
            self.settle(block.lo, block.hi, -1)
        elif self.ranked[block.lo].key + block.mean > noise:
            self.settle(block.lo, block.hi, 1)
        else:
            return False
        return True

    cdef int try_to_divide(self, Block* block) except -1 nogil:
        """Cut at proven level sets, and fix elements beyond the gap. Return whether it was done.

        A prefix is a level set of the optimum if x jumps by more than twice its slack there.
        """
        cdef int p, lo = block.lo, hi = block.hi, first = block.lo, longest = 0
        cdef int m = block.hi - block.lo
        cdef double noise = 4 * self.noise(block), gap = max(block.upper - block.lower, 0) + noise
        for p in range(lo, hi - 1):
            self.cut_after[p] = (
                self.ranked[p + 1].key - self.ranked[p].key > 2 * (max(self.slack[p], 0) + noise)
            )
        self.cut_after[hi - 1] = True
        if self.signs_only and not self.keep_orders:
            while lo < hi and self.ranked[lo].key + block.mean < -gap:
                lo += 1
            while lo < hi and self.ranked[hi - 1].key + block.mean > gap:
                hi -= 1
            self.narrow_to_zero(block, &lo, &hi, noise)
        first = lo
        for p in range(lo, hi):
            if self.cut_after[p]:
                longest, first = max(longest, p + 1 - first), p + 1
        if longest == m:
            return False
        if m - longest < m // WORTHWHILE and block.corral.matrix.k > 2 and not block.stalls:
            return False
        self.keep_undivided_base(block)
        self.settle(block.lo, lo, -1)
        self.settle(hi, block.hi, 1)
        self.divide(block, lo, hi)
        return True

    cdef void narrow_to_zero(self, Block* block, int* lo, int* hi, double noise) noexcept nogil:
        """Shrink the undecided range by the level sets that lie wholly on one side of 0."""
        cdef int p
        for p in range(lo[0], hi[0] - 1):
            if not self.cut_after[p]:
                continue
            # The optimum exceeds x by at most the slack before a cut, and the reverse after it.
            if self.ranked[p].key + block.mean + self.slack[p] < -noise:
                lo[0] = p + 1
            if self.ranked[p + 1].key + block.mean - self.slack[p] > noise:
                hi[0] = p + 1
                break
        for p in range(block.lo, block.hi):
            if p < lo[0] or p >= hi[0] - 1:
                self.cut_after[p] = p == lo[0] - 1 or p == hi[0] - 1

    cdef int fit_levels(self, Block* block) noexcept nogil:
        """Fit a non-decreasing sequence to the vertex, by pooling adjacent violators.

        Leave each level's value and end in `spare`, and return their number. The fit is the
        optimum once the order is right, and its norm is never above the optimum's.
        """
        cdef int p, first, before, count = 0
        cdef double value
        for p in range(block.lo, block.hi):
            value, first = self.vertex[self.ranked[p].item], p
            while count and self.spare[count - 1].key >= value:
                count -= 1
                before = self.spare[count - 1].item if count else block.lo
                value += (self.spare[count].key - value) * (first - before) / (p + 1 - before)
                first = before
            self.spare[count].key, self.spare[count].item = value, p + 1
            count += 1
        return count

    cdef double distance_to_levels(self, Block* block) noexcept nogil:
        cdef int level, first = block.lo
        cdef double distance = 0, value
        for level in range(self.fit_levels(block)):
            value = self.spare[level].key
            distance = max(distance, value - self.ranked[first].key)
            first = self.spare[level].item
            distance = max(distance, self.ranked[first - 1].key - value)
        return distance

    cdef void settle_levels(self, Block* block, double error) noexcept nogil:
        cdef int level, first = block.lo
        for level in range(self.fit_levels(block)):
            self.settle_level(first, self.spare[level].item, error)
            first = self.spare[level].item

    cdef void bound_distance(self, Block* block) noexcept nogil:
        """Use |x - x*|^2 <= |x|^2 - |x*|^2, which stays true as x improves."""
        cdef int p, level, first = block.lo
        cdef double distance = 0, value, entry
        for level in range(self.fit_levels(block)):
            value = self.spare[level].key / self.reference
            for p in range(first, self.spare[level].item):
                entry = self.ranked[p].key / self.reference
                distance += (entry - value) * (entry + value)
            first = self.spare[level].item
        block.distance = min(block.distance, max(distance, 0))

    cdef bint is_within(self, double tol, double offset) noexcept nogil:
        cdef int b, slot
        cdef double upper = offset + self.settled_value, gap = 0
        cdef double norm = self.settled_norm, distance = 0
        cdef Block* block
        for b in range(self.n_current):
            block = &self.current[b]
            upper, gap = upper + block.upper, gap + block.upper - block.lower
            distance += block.distance
            for slot in range(block.lo, block.lo if self.signs_only else block.hi):
                norm += ((self.x[slot] + block.mean) / self.reference) ** 2
        if self.signs_only:
            return gap < INFINITY and gap <= tol * fabs(upper)
        return sqrt(distance) <= tol * sqrt(norm)

    @property
    def n_open(self):
        """The number of blocks that are not finished."""
        return self.n_current

    @property
    def calls_python(self):
        """Whether users' code gives some of the gains."""
        return self.oracle.calls_python

    @property
    def size(self):
        """The size of the numbers that the first vertex was made of."""
        return self.root.size + self.floor

    def snapshot(self):
        """Return (x, error, signs, best set, lower bound)."""
        cdef int b, slot, i, n = self.chain.n
        cdef double bound = self.settled_value, lower
        cdef Block* block
        for b in range(self.n_current):
            block, lower = &self.current[b], 0
            for slot in range(block.lo, block.hi):
                i = self.members[slot]
                self.point[i] = self.x[slot] + block.mean
                lower += min(self.point[i], 0)
            # The latest x has the smaller norm, but not always the better bound.
            bound += max(lower, block.lower) if block.upper < INFINITY else lower
        return (
            np.array(<double[:n + 1]>self.point)[:n],
            np.array(<double[:n + 1]>self.error)[:n],
            np.array(<signed char[:n + 1]>self.signs)[:n],
            np.array(<unsigned char[:n + 1]>self.best, dtype=bool)[:n],
            bound,
        )

    def record_open_blocks(self):
        """Complete `certificate` after a run that stopped early."""
        cdef int b
        for b in range(self.n_current):
            self.record(&self.current[b])
