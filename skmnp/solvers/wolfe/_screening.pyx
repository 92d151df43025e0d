"""What a pass proves: level sets of the norm point, and the signs of elements."""

from skmnp.solvers.wolfe._blocks cimport Block, Blocks
from skmnp.solvers.wolfe._division cimport divide


cdef enum:
    # Dividing merges a block's atoms, so it must take off 1 / WORTHWHILE of the block or more.
    WORTHWHILE = 8


cdef bint has_one_sign(Blocks blocks, Block* block) noexcept nogil:
    """Settle a block whose x is all negative or all positive, as its optimum then is too."""
    cdef double noise = 4 * blocks.noise(block)
    if blocks.ranked[block.hi - 1].key + block.mean < -noise:
        blocks.settle(block.lo, block.hi, -1)
    elif blocks.ranked[block.lo].key + block.mean > noise:
        blocks.settle(block.lo, block.hi, 1)
    else:
        return False
    return True


cdef int try_to_divide(Blocks blocks, Block* block) except -1 nogil:
    """Cut at proven level sets, and fix elements beyond the gap. Return whether it was done.

    A prefix is a level set of the optimum if x jumps by more than twice its slack there.
    """
    cdef int p, lo = block.lo, hi = block.hi, first = block.lo, longest = 0
    cdef int m = block.hi - block.lo
    cdef double noise = 4 * blocks.noise(block), gap = max(block.upper - block.lower, 0) + noise
    for p in range(lo, hi - 1):
        blocks.cut_after[p] = (
            blocks.ranked[p + 1].key - blocks.ranked[p].key > 2 * (max(blocks.slack[p], 0) + noise)
        )
    blocks.cut_after[hi - 1] = True
    if blocks.signs_only and not blocks.keep_orders:
        while lo < hi and blocks.ranked[lo].key + block.mean < -gap:
            lo += 1
        while lo < hi and blocks.ranked[hi - 1].key + block.mean > gap:
            hi -= 1
        narrow_to_zero(blocks, block, &lo, &hi, noise)
    first = lo
    for p in range(lo, hi):
        if blocks.cut_after[p]:
            longest, first = max(longest, p + 1 - first), p + 1
    if longest == m:
        return False
    if m - longest < m // WORTHWHILE and block.corral.matrix.k > 2 and not block.stalls:
        return False
    blocks.keep_undivided_base(block)
    blocks.settle(block.lo, lo, -1)
    blocks.settle(hi, block.hi, 1)
    divide(blocks, block, lo, hi)
    return True


cdef void narrow_to_zero(
    Blocks blocks, Block* block, int* lo, int* hi, double noise
) noexcept nogil:
    """Shrink the undecided range by the level sets that lie wholly on one side of 0."""
    cdef int p
    for p in range(lo[0], hi[0] - 1):
        if not blocks.cut_after[p]:
            continue
        # The optimum exceeds x by at most the slack before a cut, and the reverse after it.
        if blocks.ranked[p].key + block.mean + blocks.slack[p] < -noise:
            lo[0] = p + 1
        if blocks.ranked[p + 1].key + block.mean - blocks.slack[p] > noise:
            hi[0] = p + 1
            break
    for p in range(block.lo, block.hi):
        if p < lo[0] or p >= hi[0] - 1:
            blocks.cut_after[p] = p == lo[0] - 1 or p == hi[0] - 1
