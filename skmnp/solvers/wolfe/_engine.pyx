"""The Fujishige-Wolfe loop: one greedy pass for all blocks, then a decision for each."""

from libc.math cimport INFINITY, fabs, sqrt

import numpy as np

from skmnp._exceptions import NotSubmodularError

from skmnp.functions._oracle cimport Oracle
from skmnp.solvers.wolfe._best_seen cimport BestSeen
from skmnp.solvers.wolfe._blocks cimport Block, Blocks
from skmnp.solvers.wolfe._corral cimport free_corral, restart
from skmnp.solvers.wolfe._division cimport open_block, open_components
from skmnp.solvers.wolfe._levels cimport bound_distance, is_futile, try_to_settle
from skmnp.solvers.wolfe._screening cimport has_one_sign, try_to_divide, try_to_guess
from skmnp.solvers.wolfe._tolerances cimport MAX_STALLS, STALLS_TO_RESTART, VIOLATION_TOL

# Sorting an element and finding its gain cost about as much as its products with so many atoms.
cdef double PASS_WORK = 50


cdef class Engine(Blocks):
    """Works on the positions from `lo` to `hi`; those before are chosen, those after left out.

    From pass `guess_from` on, it may cut the problem at its best set without a proof. Then
    `guess` is that set, and the signs are those of the restriction and the contraction.
    """

    cdef Block root
    cdef long long guess_from
    # The largest gain behind the first base, whose rounding the blocks that start from it take on.
    cdef double base_size
    cdef readonly bint is_started
    cdef int n_stuck
    # How much less than their settled values the finished blocks' own x prove.
    cdef double unproven
    cdef readonly long long n_passes
    # The best of the run, and after a guess the best subset of it and the best superset.
    cdef BestSeen seen, seen_within, seen_beyond
    # The free elements' gains in the first pass, and the sizes of what they were made of.
    cdef readonly object first_gains, first_sizes

    def __init__(
        self, Oracle oracle, order, int lo, int hi, *, base, double base_size, bint signs_only,
        bint split, bint recompute, bint keep_orders, double n_bytes, long long guess_from,
    ):
        cdef int p, i
        cdef const double[::1] first_base = np.full(len(order), np.inf) if base is None else base
        super().__init__(oracle, order, recompute, keep_orders)
        self.split, self.signs_only, self.guess_from = split, signs_only, guess_from
        self.root.lo, self.root.hi, self.root.n_bytes, self.base_size = lo, hi, n_bytes, base_size
        for p in range(self.chain.n):
            i = self.chain.order[p]
            self.chain.start[i] = 0 if p < lo else lo if p < hi else hi
            self.members[p], self.inherited[i], self.base[i] = i, first_base[i], INFINITY
        self.settle(0, lo, -1)
        self.settle(hi, self.chain.n, 1)
        self.is_started, self.reference, self.seen = lo == hi, 1, BestSeen(self.chain.n)
        if guess_from:
            self.seen_within, self.seen_beyond = BestSeen(self.chain.n), BestSeen(self.chain.n)
        self.first_gains = self.first_sizes = np.empty(0)

    def run(self, long long n_passes, double work, double tol, double offset):
        """Make passes until `n_passes` or about `work` operations are spent, or `tol` is met.

        Return whether `tol` is met. `offset` is the value of the elements that start as chosen.
        If the oracle raises, the state is that of the last whole pass, and the run is over.
        """
        cdef bint met = False
        if not self.is_started:
            self.start()
            n_passes -= 1
        with nogil:
            while self.n_current and n_passes > 0 and work > 0 and not met:
                work -= self.advance_all()
                # A pass that is cut short spoils the last vertex, so a costly one is read now.
                if not self.signs_only and (tol > 0 or self.oracle.costly):
                    self.bound_distances()
                n_passes -= 1
                met = tol > 0 and not self.guess_end and self.is_within(tol, offset)
        return met

    cdef int start(self) except -1:
        cdef int lo = self.root.lo, hi = self.root.hi
        self.chain.n_blocks, self.chain.lo[0], self.chain.hi[0] = 1, lo, hi
        with nogil:
            if hi - lo < self.chain.n:
                self.oracle.split(&self.chain, 0, self.chain.n)
            self.greedy_pass()
            self.read_vertex(&self.root)
        self.reference = max(self.root.spread, fabs(self.root.mean)) or 1
        if self.base_size > self.root.peak:
            self.root.size *= self.base_size / (self.root.peak or self.base_size)
            self.root.peak = self.base_size
        free = self.copy_of(self.chain.order, "i")[lo:hi]
        self.first_gains = self.copy_of(self.chain.gain, "d")[free]
        self.first_sizes = self.copy_of(self.chain.size, "d")[free]
        with nogil:
            if self.split:
                open_components(self, &self.root, lo, hi, self.root.n_bytes / (hi - lo), NULL)
            else:
                open_block(self, &self.root, lo, hi, self.root.n_bytes / (hi - lo), NULL)
            self.turn()
            if not self.signs_only and self.oracle.costly:
                self.bound_distances()
        self.is_started = True
        return 0

    cdef int greedy_pass(self) except -1 nogil:
        self.chain.floor = 0
        self.oracle.add_gains(&self.chain)
        self.floor = max(self.floor, self.chain.floor)
        self.n_passes += 1
        return 0

    cdef void turn(self) noexcept nogil:
        self.current, self.upcoming = self.upcoming, self.current
        self.n_current, self.n_upcoming = self.n_upcoming, 0
        if self.guess_end:
            self.seen_within.note_set(self, 0, self.guess_end, self.settled_within)
            self.seen_beyond.note_set(
                self, self.guess_end, self.chain.n, self.settled_value - self.settled_within
            )
        else:
            self.seen.note_set(self, 0, self.chain.n, self.settled_value)
        if not self.signs_only:
            self.seen.note_point(self)

    cdef double advance_all(self) except -1 nogil:
        """Make one pass, and return a rough count of its operations."""
        cdef int b, k
        cdef double work = 0, bound = self.settled_bound()
        cdef Block* block
        for b in range(self.n_current):
            block = &self.current[b]
            self.sort_block(block)
            self.chain.lo[b], self.chain.hi[b] = block.lo, block.hi
            k = block.corral.matrix.k
            work += (PASS_WORK + k) * (block.hi - block.lo + k)
        self.chain.n_blocks = self.n_current
        self.greedy_pass()
        self.n_stuck = 0
        for b in range(self.n_current):
            block = &self.current[b]
            self.survey(block)
            bound += block.bound
            if self.advance(block):
                self.upcoming[self.n_upcoming] = block[0]
                self.n_upcoming += 1
                self.n_stuck += block.stalls >= MAX_STALLS
            else:
                free_corral(block.corral)
            block.corral = NULL
        self.seen.bound = max(self.seen.bound, bound)
        self.turn()
        return work if self.n_stuck < self.n_current else INFINITY

    cdef int survey(self, Block* block) except -1 nogil:
        """Read the pass: the slack of each prefix, the best of them, and the bound from x."""
        cdef int p
        cdef double before = block.mean, slack = 0, lowest = 0, lower = 0, mismatch
        self.read_vertex(block)
        self.read_prefixes(block)
        for p in range(block.lo, block.hi):
            slack += self.vertex[self.ranked[p].item] - self.ranked[p].key
            self.slack[p], lowest = slack, min(lowest, slack)
            lower += min(self.ranked[p].key + block.mean, 0)
        block.lower, block.bound = lower, max(block.bound, lower - self.margin(block))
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
        cdef double bound_before = self.settled_bound()
        if self.signs_only and has_one_sign(self, block):
            return self.close(block, bound_before)
        if block.stalls < MAX_STALLS and is_futile(self, block):
            block.stalls = MAX_STALLS if block.was_futile else STALLS_TO_RESTART
            block.was_futile = True
        # Where one corral has failed, levels that are far apart drown each other's gaps.
        if (self.split or block.stalls > STALLS_TO_RESTART) and try_to_divide(self, block):
            return False
        if try_to_settle(self, block):
            return self.close(block, bound_before)
        if block.stalls >= MAX_STALLS:
            return True
        if self.may_guess() and try_to_guess(self, block):
            return False
        if block.stalls == STALLS_TO_RESTART:
            restart(block.corral)
        block.stalls = 0 if self.step(block) else block.stalls + 1
        return True

    cdef bint may_guess(self) noexcept nogil:
        return 0 < self.guess_from <= self.n_passes and self.n_current == 1 and not self.guess_end

    cdef int close(self, Block* block, double bound_before) except -1 nogil:
        self.keep_undivided_base(block)
        if self.keep_orders:
            self.record(block)
            self.unproven += self.settled_bound() - bound_before - self.bound_of_x(block)
        return False

    cdef double bound_of_x(self, Block* block) noexcept nogil:
        return self.negative_part(block) - self.margin(block)

    cdef void bound_distances(self) noexcept nogil:
        cdef int b
        for b in range(self.n_current):
            bound_distance(self, &self.current[b])

    cdef bint is_within(self, double tol, double offset) noexcept nogil:
        cdef int b
        cdef double distance = self.settled_distance
        if self.signs_only:
            return self.seen.value - self.seen.bound <= tol * fabs(offset + self.seen.value)
        for b in range(self.n_current):
            distance += self.current[b].distance
        return distance <= tol * tol * self.seen.norm

    @property
    def is_over(self):
        """Whether each block is finished or given up."""
        return self.is_started and self.n_stuck >= self.n_current

    @property
    def is_finished(self):
        return self.is_started and self.n_current == 0

    @property
    def size(self):
        """The size of the numbers that the first vertex was made of."""
        return self.root.size + self.floor

    @property
    def guess(self):
        """The mask of the set at which the problem was cut without a proof, or None."""
        return self.copy_of(self.chain.rank, "i") < self.guess_end if self.guess_end else None

    def undivided_base(self):
        """Return a base for warm starts: x from just before each element's first block ended."""
        cdef int b
        for b in range(self.n_current):
            self.keep_undivided_base(&self.current[b])
        base = self.copy_of(self.base, "d")
        return np.where(np.isfinite(base), base, self.copy_of(self.reached, "d"))

    def settled(self):
        """Return each element's level, its error and its sign. Signs are 0 while they are open."""
        levels, errors = self.copy_of(self.point, "d"), self.copy_of(self.error, "d")
        return levels, errors, self.copy_of(self.signs, "b")

    def best_point(self):
        """Return the shortest base so far."""
        return self.seen.best_point(self.copy_of(self.reached, "d"))

    def best_sets(self):
        """Return the sets that may be the best so far. Only F itself can tell which is."""
        latest, guess = self.copy_of(self.best, "?"), self.guess
        if guess is None:
            return [self.seen.best_set(latest), latest]
        within, beyond = self.seen_within.best_set(latest), self.seen_beyond.best_set(latest)
        return [self.seen.best_set(latest), within & guess, beyond | guess]

    def lower_bound(self):
        """Return the best bound so far, less its rounding and without the first chosen elements.

        If orders are kept, it is at most what they prove, though an earlier x may have proven more.
        """
        cdef int b
        cdef double bound = self.settled_bound(), certified = bound - self.unproven, present
        if not self.is_started:
            return -INFINITY
        for b in range(self.n_current):
            present = self.bound_of_x(&self.current[b])
            bound, certified = bound + max(self.current[b].bound, present), certified + present
        bound = max(bound, self.seen.bound)
        return min(bound, certified) if self.keep_orders else bound

    def estimate(self):
        """Return the fitted levels, and a bound on the distance of x from the norm point."""
        cdef int b, slot
        cdef double distance = self.settled_distance
        cdef double[::1] levels = self.copy_of(self.point, "d")
        cdef Block* block
        if not self.oracle.costly:
            self.bound_distances()
        for b in range(self.n_current):
            block = &self.current[b]
            distance += block.distance
            for slot in range(block.lo, block.hi):
                levels[self.members[slot]] = self.fit[slot] + block.mean
        return np.asarray(levels), self.reference * sqrt(distance)

    def mixtures(self):
        """Return each block's position, orders and weights. Call it once, after the run."""
        cdef int b
        for b in range(self.n_current):
            self.record(&self.current[b])
        return self.certificate
