"""The Fujishige-Wolfe loop: one greedy pass for all blocks, then a decision for each."""

from libc.math cimport INFINITY, fabs, sqrt

import numpy as np

from skmnp._exceptions import NotSubmodularError

from skmnp.functions._oracle cimport Oracle
from skmnp.solvers.wolfe._blocks cimport Block, Blocks
from skmnp.solvers.wolfe._corral cimport free_corral, restart
from skmnp.solvers.wolfe._division cimport open_block, open_components
from skmnp.solvers.wolfe._levels cimport bound_distance, try_to_settle
from skmnp.solvers.wolfe._screening cimport has_one_sign, try_to_divide
from skmnp.solvers.wolfe._tolerances cimport VIOLATION_TOL


cdef enum:
    # A block that fails to move this often in a row is given up.
    MAX_STALLS = 4


cdef class Engine(Blocks):
    """Works on the positions from `lo` to `hi`; those before are chosen, those after left out."""

    cdef Block root
    cdef readonly long long n_passes, n_stuck

    def __init__(
        self, Oracle oracle, order, int lo, int hi, *, base, bint signs_only, bint split,
        bint recompute, bint keep_orders, double n_bytes,
    ):
        super().__init__(oracle, order, recompute, keep_orders)
        self.split, self.signs_only = split, signs_only
        self.root.lo, self.root.hi, self.root.n_bytes = lo, hi, n_bytes
        self.base = <double*>self.allocate("d")
        for i in range(self.chain.n):
            self.base[i] = INFINITY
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
                open_components(self, &self.root, lo, hi, self.root.n_bytes / (hi - lo))
            else:
                open_block(self, &self.root, lo, hi, self.root.n_bytes / (hi - lo))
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

    cdef double advance_all(self, bint measure) except -1 nogil:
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
            if measure and not self.signs_only:
                bound_distance(self, block)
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
        if self.signs_only and has_one_sign(self, block):
            return self.close(block)
        if self.split and try_to_divide(self, block):
            return False
        if try_to_settle(self, block):
            return self.close(block)
        if block.stalls >= MAX_STALLS:
            return True
        # The first stall has only refined the weights; a second calls for a new corral.
        if block.stalls == 2:
            restart(block.corral)
        block.stalls = 0 if self.step(block) else block.stalls + 1
        return True

    cdef int close(self, Block* block) except -1 nogil:
        self.keep_undivided_base(block)
        if self.keep_orders:
            self.record(block)
        return False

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

    @property
    def undivided_base(self):
        """For warm starts: x from just before each element's first block ended, or infinity."""
        return np.array(<double[:self.chain.n + 1]>self.base)[:self.chain.n]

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
