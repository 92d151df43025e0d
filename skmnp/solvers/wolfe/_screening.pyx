"""What a pass proves: level sets of the norm point, and the signs of elements."""

from libc.math cimport sqrt

from skmnp.solvers.wolfe._blocks cimport Block, Blocks
from skmnp.solvers.wolfe._division cimport divide
from skmnp.solvers.wolfe._levels cimport fit_levels


cdef enum:
    # A division that loses atoms must take 1 / WORTHWHILE of the block off it, or more.
    WORTHWHILE = 8
    # The same for the signs of a costly function, which a corral left alone mostly finds sooner.
    WORTHWHILE_IF_COSTLY = 2
    # One that keeps all atoms must take off one element for so many atoms, as it adds them anew.
    ATOMS_PER_ELEMENT = 16
    # A corral of so few atoms has nothing to lose in a division.
    FEW_ATOMS = 2
    # A guess needs a block of this size, and must leave 1 / GUESS_SHARE of it on either side.
    GUESS_SIZE = 64
    GUESS_SHARE = 8


cdef bint has_one_sign(Blocks blocks, Block* block) noexcept nogil:
    """Settle a block whose x is all negative or all positive, as its optimum then is too."""
    cdef double margin = blocks.margin(block)
    if blocks.ranked[block.hi - 1].key + block.mean < -margin:
        blocks.settle(block.lo, block.hi, -1)
    elif blocks.ranked[block.lo].key + block.mean > margin:
        blocks.settle(block.lo, block.hi, 1)
    else:
        return False
    return True


cdef int try_to_divide(Blocks blocks, Block* block) except -1 nogil:
    """Cut at proven level sets, and fix elements of proven sign. Return whether it was done."""
    cdef int lo = block.lo, hi = block.hi
    mark_level_sets(blocks, block)
    if blocks.signs_only and not blocks.keep_orders:
        screen_by_gap(blocks, block, &lo, &hi)
        if blocks.oracle.costly:
            screen_by_ball(blocks, block, &lo, &hi)
        screen_by_level_sets(blocks, block, &lo, &hi)
        mark_ends(blocks, block, lo, hi)
    if not is_worthwhile(blocks, block, lo, hi):
        return False
    divide(blocks, block, lo, hi)
    return True


cdef int try_to_guess(Blocks blocks, Block* block) except -1 nogil:
    """Cut at the best set, if this pass found it and it has a fair share of the block."""
    cdef int p, m = block.hi - block.lo, end = block.best_end
    cdef double ends = min(0, block.mean * m)
    if m < GUESS_SIZE or min(end - block.lo, block.hi - end) < m // GUESS_SHARE:
        return False
    # Only a set that beats both ends is sure to settle some elements.
    if block.upper >= ends - blocks.margin(block):
        return False
    for p in range(block.lo, block.hi):
        blocks.cut_after[p] = p + 1 == end or p + 1 == block.hi
    blocks.guess_end = end
    divide(blocks, block, block.lo, block.hi)
    return True


cdef void mark_level_sets(Blocks blocks, Block* block) noexcept nogil:
    """A prefix is a level set of the optimum if x jumps by more than twice its slack there."""
    cdef int p
    cdef double jump, margin = blocks.margin(block)
    for p in range(block.lo, block.hi - 1):
        jump = blocks.ranked[p + 1].key - blocks.ranked[p].key
        blocks.cut_after[p] = jump > 2 * (max(blocks.slack[p], 0) + margin)
    blocks.cut_after[block.hi - 1] = True


# Each rule shrinks the undecided positions from lo to hi. All minimizers hold the elements before
# them, and none holds one after them.


cdef void screen_by_gap(Blocks blocks, Block* block, int* lo, int* hi) noexcept nogil:
    """A set that goes against the sign of x[i] is at least |x[i]| above the bound."""
    cdef double gap = max(block.upper - block.lower, 0) + blocks.margin(block)
    while lo[0] < hi[0] and blocks.ranked[lo[0]].key + block.mean < -gap:
        lo[0] += 1
    while lo[0] < hi[0] and blocks.ranked[hi[0] - 1].key + block.mean > gap:
        hi[0] -= 1


cdef void screen_by_ball(Blocks blocks, Block* block, int* lo, int* hi) noexcept nogil:
    """The duality gap confines the optimum to a ball (Zhang, Hong, Ma, Liu and Zhang, 2018).

    With the fitted levels f, ``|x - x*|^2 + |f - x*|^2 <= |x|^2 - |f|^2``. So x* is within
    ``sqrt((x - f)'(x + 3f)) / 2`` of their midpoint, which rises along the order as both do.
    """
    cdef int p, level, first = block.lo
    cdef double* middle = blocks.masses
    cdef double entry, value, square = 0, radius, unit = block.peak + blocks.floor
    if unit == 0:
        return
    for level in range(fit_levels(blocks, block)):
        value = blocks.spare[level].key
        for p in range(first, blocks.spare[level].item):
            entry = blocks.ranked[p].key
            middle[p] = (entry + value) / 2 + block.mean
            square += (entry - value) / unit * ((entry + 3 * value) / unit)
        first = blocks.spare[level].item
    # x and f are each off by up to the margin, against entries of up to twice `unit`.
    radius = unit * sqrt(max(square, 0) / 4 + 4 * blocks.margin(block) / unit)
    while lo[0] < hi[0] and middle[lo[0]] < -radius:
        lo[0] += 1
    while lo[0] < hi[0] and middle[hi[0] - 1] > radius:
        hi[0] -= 1


cdef void screen_by_level_sets(Blocks blocks, Block* block, int* lo, int* hi) noexcept nogil:
    """The optimum exceeds x by at most the slack before a level set's end, and the reverse."""
    cdef int p
    cdef double margin = blocks.margin(block)
    for p in range(lo[0], hi[0] - 1):
        if not blocks.cut_after[p]:
            continue
        if blocks.ranked[p].key + block.mean + blocks.slack[p] < -margin:
            lo[0] = p + 1
        if blocks.ranked[p + 1].key + block.mean - blocks.slack[p] > margin:
            hi[0] = p + 1
            break


cdef void mark_ends(Blocks blocks, Block* block, int lo, int hi) noexcept nogil:
    """Cut at both ends of the undecided positions, and nowhere beyond them."""
    cdef int p
    for p in range(block.lo, block.hi):
        if p < lo or p >= hi - 1:
            blocks.cut_after[p] = p == lo - 1 or p == hi - 1


cdef bint is_worthwhile(Blocks blocks, Block* block, int lo, int hi) noexcept nogil:
    """Weigh what the longest piece sheds against the atoms that it would lose."""
    cdef int p, first = lo, begin = lo, end = lo, m = block.hi - block.lo, shed
    cdef int k = block.corral.matrix.k
    cdef double slack
    for p in range(lo, hi):
        if blocks.cut_after[p]:
            if p + 1 - first > end - begin:
                begin, end = first, p + 1
            first = p + 1
    shed = m - (end - begin)
    if shed == 0 or shed == m or k <= FEW_ATOMS or block.stalls:
        return shed > 0
    if not blocks.keeps_atoms():
        return shed >= m // WORTHWHILE
    slack = blocks.slack[end - 1] + (blocks.slack[begin - 1] if begin > block.lo else 0)
    # Without slack at its ends, every atom is a base of the piece.
    if slack <= blocks.margin(block):
        return shed >= k // ATOMS_PER_ELEMENT
    return shed >= m // (WORTHWHILE_IF_COSTLY if blocks.signs_only else WORTHWHILE)
