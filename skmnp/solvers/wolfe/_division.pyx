"""How a block falls into pieces, and what each piece takes over from it."""

from libc.math cimport INFINITY, fabs, isfinite
from libc.string cimport memcpy, memset

from skmnp.functions._oracle cimport find_root
from skmnp.solvers.wolfe._blocks cimport Block, Blocks
from skmnp.solvers.wolfe._corral cimport Corral, free_corral, new_corral
from skmnp.solvers.wolfe._tolerances cimport INHERIT_RATIO


cdef int divide(Blocks blocks, Block* block, int lo, int hi) except -1 nogil:
    """Replace a block by the pieces between its cuts, from `lo` to `hi`.

    The caller has settled the positions outside that range.
    """
    cdef int p, first = block.lo
    for p in range(block.lo, block.hi):
        blocks.chain.start[blocks.chain.order[p]] = first
        if blocks.cut_after[p]:
            first = p + 1
    if lo < hi:
        inherit(blocks, block, lo, hi)
        blocks.oracle.split(&blocks.chain, block.lo, block.hi)
    free_corral(block.corral)
    block.corral = NULL
    first = lo
    for p in range(lo, hi):
        if blocks.cut_after[p]:
            open_components(blocks, block, first, p + 1, block.n_bytes / (hi - lo))
            first = p + 1
    return 0


cdef void inherit(Blocks blocks, Block* block, int lo, int hi) noexcept nogil:
    """Find each piece a first base, by element, or leave infinity.

    An atom that is tight at both ends of a piece is a base of that piece. The mean of those
    atoms is near x, since the others have little weight once the slack is small.
    """
    cdef Corral* corral = block.corral
    cdef int j, p, q, first, k = 0 if blocks.keep_orders or corral == NULL else corral.matrix.k
    cdef const double* atom
    cdef double* sums = blocks.slack
    cdef double slack, noise = 4 * blocks.noise(block)
    cdef bint tight_before
    for p in range(lo, hi):
        sums[p] = blocks.masses[p] = 0
    for p in range(block.lo, hi if k else 0):
        q = blocks.ranked[p].item
        blocks.spare[p].key = corral.origin[q - block.lo] - blocks.vertex[q]
    for j in range(k):
        atom = corral.atoms + <size_t>j * corral.m - block.lo
        slack, first, tight_before = 0, block.lo, True
        for p in range(block.lo, hi):
            slack += blocks.spare[p].key + corral.unit * atom[blocks.ranked[p].item]
            if not blocks.cut_after[p]:
                continue
            if tight_before and fabs(slack) <= noise and first >= lo:
                for q in range(first, p + 1):
                    sums[q] += corral.weights[j] * atom[blocks.ranked[q].item]
                    blocks.masses[q] += corral.weights[j]
            first, tight_before = p + 1, fabs(slack) <= noise
    for p in range(lo, hi):
        blocks.inherited[blocks.chain.order[p]] = INFINITY
        if blocks.masses[p] > 0:
            blocks.inherited[blocks.chain.order[p]] = (
                corral.origin[blocks.ranked[p].item - block.lo]
                + corral.unit * sums[p] / blocks.masses[p]
            )


cdef int open_components(
    Blocks blocks, Block* parent, int lo, int hi, double share
) except -1 nogil:
    """Open one block for each set of elements that interact, in their present order."""
    cdef int p, i, root, first = lo
    cdef int* order = blocks.chain.order
    if hi - lo == 1 or not blocks.oracle.separable:
        return open_block(blocks, parent, lo, hi, share)
    for p in range(lo, hi):
        blocks.parent[order[p]], blocks.counts[order[p]] = order[p], 0
    blocks.oracle.link(&blocks.chain, lo, hi, blocks.parent)
    for p in range(lo, hi):
        blocks.counts[find_root(blocks.parent, order[p])] += 1
    for p in range(lo, hi):
        i = order[p]
        if blocks.parent[i] == i:
            blocks.counts[i], first = first, first + blocks.counts[i]
    for p in range(lo, hi):
        root = find_root(blocks.parent, order[p])
        blocks.members[blocks.counts[root]] = order[p]
        blocks.counts[root] += 1
    memcpy(order + lo, blocks.members + lo, (hi - lo) * sizeof(int))
    first = lo
    while first < hi:
        p = blocks.counts[find_root(blocks.parent, order[first])]
        open_block(blocks, parent, first, p, share)
        first = p
    return 0


cdef int open_block(Blocks blocks, Block* parent, int lo, int hi, double share) except -1 nogil:
    """Open a block whose gains from the last pass are still one of its vertices."""
    cdef Block block
    cdef int p, i, m = hi - lo
    cdef double mean = 0
    cdef bint inherits
    memset(&block, 0, sizeof(Block))
    block.lo, block.hi, block.n_bytes = lo, hi, share * m
    block.upper = block.distance = block.nearest = INFINITY
    for p in range(lo, hi):
        i = blocks.chain.order[p]
        blocks.chain.rank[i], blocks.chain.start[i] = p, lo
        mean += blocks.inherited[i] / m
    blocks.assign_slots(lo, hi)
    blocks.read_vertex(&block)
    if m == 1:
        blocks.settle_level(lo, hi, 0)
        return blocks.record(&block) if blocks.keep_orders else 0
    inherits = isfinite(mean) and block.peak >= INHERIT_RATIO * parent.peak
    for p in range(lo, hi):
        blocks.x[p] = blocks.inherited[blocks.members[p]] - mean if inherits else blocks.vertex[p]
    if inherits:
        block.peak = max(block.peak, parent.peak)
        block.size = max(block.size, m * parent.size / (parent.hi - parent.lo))
    block.corral = new_corral(
        m, blocks.x + lo, blocks.chain.order + lo, m if blocks.keep_orders else 0, block.n_bytes,
        blocks.recompute,
    )
    blocks.upcoming[blocks.n_upcoming] = block
    blocks.n_upcoming += 1
    if inherits:
        blocks.step(&block)
    return 0
