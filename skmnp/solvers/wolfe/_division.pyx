"""How a block falls into pieces, and what each piece takes over from it."""

from libc.math cimport INFINITY, fabs, isfinite
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy, memset

from skmnp.functions._oracle cimport find_root
from skmnp.solvers.wolfe._blocks cimport Block, Blocks
from skmnp.solvers.wolfe._corral cimport Corral, adopt, major_cycle, new_corral, restart, update_x
from skmnp.solvers.wolfe._tolerances cimport INHERIT_RATIO, SMALLEST_UNIT
from skmnp.solvers.wolfe._vectors cimport axpy, largest


cdef int divide(Blocks blocks, Block* block, int lo, int hi) except -1 nogil:
    """Replace a block by the pieces between its cuts, from `lo` to `hi`.

    The positions before them are settled as chosen, and those after them as left out.
    """
    cdef int p, first = block.lo
    cdef size_t n_pieces = 0
    cdef unsigned char* tight = NULL
    blocks.keep_undivided_base(block)
    blocks.settle(block.lo, lo, -1)
    blocks.settle(hi, block.hi, 1)
    for p in range(block.lo, block.hi):
        blocks.chain.start[blocks.chain.order[p]] = first
        blocks.parent_slot[blocks.members[p]] = p
        if blocks.cut_after[p]:
            first, n_pieces = p + 1, n_pieces + 1
    if lo == hi:
        return 0
    # If memory is short, the pieces do with the mean of their atoms.
    if blocks.keeps_atoms():
        tight = <unsigned char*>calloc(n_pieces, block.corral.matrix.k)
    try:
        inherit(blocks, block, lo, hi, tight)
        blocks.oracle.split(&blocks.chain, block.lo, block.hi)
        open_pieces(blocks, block, lo, hi, tight)
    finally:
        free(tight)
    return 0


cdef int open_pieces(
    Blocks blocks, Block* block, int lo, int hi, const unsigned char* tight
) except -1 nogil:
    cdef int p, first = lo
    for p in range(lo, hi):
        if blocks.cut_after[p]:
            open_components(blocks, block, first, p + 1, block.n_bytes / (hi - lo), tight)
            first = p + 1
            if tight != NULL:
                tight += block.corral.matrix.k
    return 0


cdef void inherit(
    Blocks blocks, Block* block, int lo, int hi, unsigned char* tight
) noexcept nogil:
    """Find each piece a first base, by element, or leave infinity.

    An atom that is tight at both ends of a piece is a base of that piece. The mean of those
    atoms is near x, since the others have little weight once the slack is small. Unless it
    is NULL, `tight` gets a row for each piece, which marks those atoms.
    """
    cdef Corral* corral = block.corral
    cdef int j, p, q, first, k = 0 if blocks.keep_orders else corral.matrix.k
    cdef size_t piece
    cdef const double* atom
    cdef double* sums = blocks.slack
    cdef double slack, margin = blocks.margin(block)
    cdef bint tight_before
    for p in range(lo, hi):
        sums[p] = blocks.masses[p] = 0
    for p in range(block.lo, hi if k else 0):
        q = blocks.ranked[p].item
        blocks.spare[p].key = corral.origin[q - block.lo] - blocks.vertex[q]
    for j in range(k):
        atom = corral.atoms + <size_t>j * corral.m - block.lo
        slack, first, tight_before, piece = 0, block.lo, True, 0
        for p in range(block.lo, hi):
            slack += blocks.spare[p].key + corral.unit * atom[blocks.ranked[p].item]
            if not blocks.cut_after[p]:
                continue
            if tight_before and fabs(slack) <= margin and first >= lo:
                if tight != NULL:
                    tight[piece * k + j] = True
                for q in range(first, p + 1):
                    sums[q] += corral.weights[j] * atom[blocks.ranked[q].item]
                    blocks.masses[q] += corral.weights[j]
            piece += first >= lo
            first, tight_before = p + 1, fabs(slack) <= margin
    for p in range(lo, hi):
        blocks.inherited[blocks.chain.order[p]] = INFINITY
        if blocks.masses[p] > 0:
            blocks.inherited[blocks.chain.order[p]] = (
                corral.origin[blocks.ranked[p].item - block.lo]
                + corral.unit * sums[p] / blocks.masses[p]
            )


cdef int open_components(
    Blocks blocks, Block* parent, int lo, int hi, double share, const unsigned char* tight
) except -1 nogil:
    """Open one block for each set of elements that interact, in their present order."""
    cdef int p, i, root, first = lo
    cdef int* order = blocks.chain.order
    if hi - lo == 1 or not blocks.oracle.separable:
        return open_block(blocks, parent, lo, hi, share, tight)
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
        open_block(blocks, parent, first, p, share, tight)
        first = p
    return 0


cdef int open_block(
    Blocks blocks, Block* parent, int lo, int hi, double share, const unsigned char* tight
) except -1 nogil:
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
    blocks.read_prefixes(&block)
    inherits = isfinite(mean) and block.peak >= INHERIT_RATIO * parent.peak
    for p in range(lo, hi):
        blocks.x[p] = blocks.inherited[blocks.members[p]] - mean if inherits else blocks.vertex[p]
    if inherits:
        block.peak = max(block.peak, parent.peak)
        block.size = max(block.size, m * parent.size / (parent.hi - parent.lo))
    block.bound = blocks.negative_part(&block) - blocks.margin(&block)
    block.corral = new_corral(
        m, blocks.x + lo, blocks.chain.order + lo, m if blocks.keep_orders else 0, block.n_bytes,
        blocks.recompute,
    )
    blocks.upcoming[blocks.n_upcoming] = block
    blocks.n_upcoming += 1
    if inherits:
        if tight != NULL:
            adopt_atoms(blocks, parent, &block, tight)
        blocks.step(&block)
    return 0


cdef int adopt_atoms(
    Blocks blocks, Block* parent, Block* block, const unsigned char* tight
) except -1 nogil:
    """Replace a new corral's one atom, a mean of the parent's tight atoms, by those atoms."""
    cdef int j, heaviest = -1
    cdef const double* weights = parent.corral.weights
    cdef double unit = 0
    cdef double* mean = blocks.fit + block.lo
    cdef double* atom = blocks.masses + block.lo
    for j in range(parent.corral.matrix.k):
        if tight[j] and (heaviest < 0 or weights[j] > weights[heaviest]):
            heaviest = j
    memcpy(mean, block.corral.x, block.corral.m * sizeof(double))
    read_atom(blocks, parent, block, heaviest, block.corral.x)
    for j in range(parent.corral.matrix.k):
        if tight[j]:
            read_atom(blocks, parent, block, j, atom)
            axpy(block.corral.m, -1, block.corral.x, atom)
            unit = max(unit, largest(block.corral.m, atom))
    # Atoms that differed only outside the block are one atom in it.
    if unit <= max(blocks.margin(block), SMALLEST_UNIT):
        return restart(block.corral)
    restart(block.corral)
    for j in range(parent.corral.matrix.k):
        if tight[j] and j != heaviest:
            read_atom(blocks, parent, block, j, atom)
            adopt(block.corral, atom, weights[j] / weights[heaviest], unit)
    update_x(block.corral)
    # The first cycle finds the best weights. The second makes up for atoms that were refused.
    major_cycle(block.corral, mean, block.corral.tags)
    major_cycle(block.corral, mean, block.corral.tags)
    return 0


cdef void read_atom(
    Blocks blocks, Block* parent, Block* block, int j, double* out
) noexcept nogil:
    """Write the block's part of the parent's atom j, centred."""
    cdef Corral* corral = parent.corral
    cdef const double* atom = corral.atoms + <size_t>j * corral.m
    cdef int i, slot, m = block.hi - block.lo
    cdef double mean = 0
    for i in range(m):
        slot = blocks.parent_slot[blocks.members[block.lo + i]] - parent.lo
        out[i] = corral.origin[slot] + corral.unit * atom[slot]
        mean += out[i] / m
    for i in range(m):
        out[i] -= mean
