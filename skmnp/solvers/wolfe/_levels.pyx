"""The levels of the norm point: their fit to a vertex, and when a block has reached them."""

from libc.math cimport INFINITY, fabs, sqrt

from skmnp.solvers.wolfe._blocks cimport Block, Blocks
from skmnp.solvers.wolfe._tolerances cimport LEVEL_TOL, ROUNDING, STALL_TOL, STALLS_TO_RESTART


cdef enum:
    # So many passes, and one more for each element, without getting nearer count as a stall.
    MAX_IDLE = 100
    # So many do in a block whose vertices differ by little more than their rounding.
    MAX_IDLE_IF_FAINT = 8


cdef inline double rounding_of(Blocks blocks, Block* block) noexcept nogil:
    """Return the error of one entry of a base."""
    return ROUNDING * (block.peak + blocks.floor)


cdef inline bint is_idle(Block* block) noexcept nogil:
    return block.idle > MAX_IDLE + block.hi - block.lo


cdef bint is_futile(Blocks blocks, Block* block) noexcept nogil:
    """Return whether a long idle stretch has just ended that made x no shorter, beyond rounding.

    Noise in the gains, or in a corral, can keep admitting vertices, so that no step ever stalls.
    """
    cdef int slot
    cdef double before = block.norm, length = 0, unit = 1 / blocks.reference
    if block.idle == 0 or block.idle % ((MAX_IDLE + block.hi - block.lo) // 2):
        return False
    block.norm = 0
    for slot in range(block.lo, block.hi):
        block.norm += (blocks.x[slot] * unit) ** 2
        length += fabs(blocks.x[slot]) * unit
    return is_idle(block) and before - block.norm <= length * rounding_of(blocks, block) * unit


cdef bint try_to_settle(Blocks blocks, Block* block) noexcept nogil:
    """Settle a block whose x has reached its levels, as nearly as rounding allows."""
    cdef double rounding = rounding_of(blocks, block), margin = blocks.margin(block)
    cdef double tight = LEVEL_TOL * sqrt(block.corral.matrix.k), tolerance = tight, distance
    # Its vertices differ by so little that levels can be too close to divide at, and yet not one.
    cdef bint is_faint = STALL_TOL * block.spread <= margin
    if blocks.split and not (block.stalls or is_faint or is_idle(block)):
        distance = max(-blocks.ranked[block.lo].key, blocks.ranked[block.hi - 1].key)
    else:
        distance = distance_to_levels(blocks, block)
    block.idle += 1
    if distance < block.nearest / 2:
        block.nearest, block.idle, block.was_futile = distance, 0, False
    if block.stalls > STALLS_TO_RESTART or is_idle(block):
        tolerance = STALL_TOL
    elif block.stalls:
        tolerance = sqrt(tolerance * STALL_TOL)
    if is_faint and (block.stalls or block.idle > MAX_IDLE_IF_FAINT):
        tolerance = margin
    else:
        tolerance = tolerance * block.spread + rounding
    if distance > tolerance:
        return False
    settle_levels(blocks, block, max(distance, rounding))
    if distance > tight * block.spread:
        keep_reached(blocks, block)
    return True


cdef void keep_reached(Blocks blocks, Block* block) noexcept nogil:
    """Let a run that is not exact return x, since levels that x never came near may be no base."""
    cdef int slot, i
    for slot in range(block.lo, block.hi):
        i = blocks.members[slot]
        blocks.reached[i] = blocks.x[slot] + block.mean
        blocks.settled_norm += (blocks.reached[i] / blocks.reference) ** 2
        blocks.settled_norm -= (blocks.point[i] / blocks.reference) ** 2


cdef int fit_levels(Blocks blocks, Block* block) noexcept nogil:
    """Fit a non-decreasing sequence to the vertex, by pooling adjacent violators.

    Leave each level's value and end in `spare`, and return their number. The fit is the
    optimum once the order is right, and its norm is never above the optimum's.
    """
    cdef int p, first, before, count = 0
    cdef double value
    for p in range(block.lo, block.hi):
        value, first = blocks.vertex[blocks.ranked[p].item], p
        while count and blocks.spare[count - 1].key >= value:
            count -= 1
            before = blocks.spare[count - 1].item if count else block.lo
            value += (blocks.spare[count].key - value) * (first - before) / (p + 1 - before)
            first = before
        blocks.spare[count].key, blocks.spare[count].item = value, p + 1
        count += 1
    return count


cdef double distance_to_levels(Blocks blocks, Block* block) noexcept nogil:
    cdef int level, first = block.lo
    cdef double distance = 0, value
    for level in range(fit_levels(blocks, block)):
        value = blocks.spare[level].key
        distance = max(distance, value - blocks.ranked[first].key)
        first = blocks.spare[level].item
        distance = max(distance, blocks.ranked[first - 1].key - value)
    return distance


cdef void settle_levels(Blocks blocks, Block* block, double error) noexcept nogil:
    cdef int level, first = block.lo
    for level in range(fit_levels(blocks, block)):
        blocks.settle_level(first, blocks.spare[level].item, error)
        first = blocks.spare[level].item


cdef void bound_distance(Blocks blocks, Block* block) noexcept nogil:
    """Keep the longest fit f so far, and use ``|x - x*|^2 <= |x|^2 - |f|^2``."""
    cdef int p, level, slot, first = block.lo
    cdef double* latest = blocks.masses
    cdef double length = 0, distance, unit = 1 / blocks.reference
    for level in range(fit_levels(blocks, block)):
        for p in range(first, blocks.spare[level].item):
            latest[blocks.ranked[p].item] = blocks.spare[level].key
        first = blocks.spare[level].item
    if block.distance == INFINITY or excess(block, latest, blocks.fit, unit) > 0:
        for slot in range(block.lo, block.hi):
            blocks.fit[slot] = latest[slot]
    for slot in range(block.lo, block.hi):
        length += (fabs(blocks.x[slot]) + fabs(blocks.fit[slot])) * unit
    distance = max(excess(block, blocks.x, blocks.fit, unit), 0)
    block.distance = distance + 2 * length * rounding_of(blocks, block) * unit


cdef double excess(Block* block, const double* a, const double* b, double unit) noexcept nogil:
    """Return ``|a|^2 - |b|^2`` over the block's slots, after scaling by `unit`."""
    cdef int slot
    cdef double total = 0
    for slot in range(block.lo, block.hi):
        total += (a[slot] - b[slot]) * unit * ((a[slot] + b[slot]) * unit)
    return total
