"""The norm point by Fujishige's decomposition: cut a block at its mean, divide it, and repeat.

The flow stays as it is from one cut to the next. Arcs between blocks are saturated for good,
so they are erased, and each block becomes a network of its own.
"""

from libc.string cimport memcpy

import numpy as np

from skmnp.solvers.flow._layout cimport (
    Index, Layout, arc, begin, end, head, incoming, mate, outgoing,
)
from skmnp.solvers.flow._network cimport BANDS, SQUARE, Network, new_preflow
from skmnp.solvers.flow._preflow cimport Preflow, find_inlets, push_relabel, weight_of
from skmnp.solvers.flow._state cimport BELOW, DONE, FREE, STOPPED, Poll, new_poll


cdef struct Partition:
    int* members    # position -> node. A block is a range, and lower levels come first.
    int* ends       # a block's first position -> its end
    int* depths     # a block's first position -> the cuts that led to it; negative once finished
    int* sizes      # scratch, by node


cdef class Levels:
    """The blocks of a network that has just been cut at 0. It uses the network up.

    With `weights` >= 0, a level is a value of x / weights. A node of weight 0 stays at x = 0.
    """

    cdef Network network
    cdef Partition blocks
    cdef Preflow whole
    cdef int[:, ::1] memory
    cdef const double[::1] weights
    cdef int max_depth

    def __init__(self, Network network, int max_depth, const double[::1] weights=None):
        cdef Preflow task = new_preflow(&network.forest, network.n, NULL)
        if weights is not None and network.n:
            if weights.shape[0] != network.n:
                raise ValueError("The weights do not fit the network.")
            self.weights, task.weights, task.weighted = weights, &weights[0], -1
        self.network, self.max_depth = network, max_depth
        self.memory = np.zeros((3, network.n + 1), dtype=np.intc)
        self.memory.base[0] = np.arange(network.n + 1, dtype=np.intc)
        self.blocks = Partition(
            &self.memory[0, 0], &self.memory[1, 0], &self.memory[2, 0], task.height + network.n
        )
        task.members = self.blocks.members
        self.whole = task
        with nogil:
            if network.kind == SQUARE:
                start(network.square, &task, self.blocks)
            elif network.kind == BANDS:
                start(network.bands, &task, self.blocks)
            else:
                start(network.arcs, &task, self.blocks)

    def refine(self, int lo, int hi, go_on, bint once=False):
        """Finish the blocks from `lo` to `hi`, or make just one cut.

        Threads may work on disjoint ranges. Return False if `go_on()` did so first.
        """
        if not 0 <= lo <= hi <= self.network.n:
            raise ValueError("The range does not fit the network.")
        cdef int[:, ::1] scratch = np.empty((2, hi - lo + 1), dtype=np.intc)
        cdef Poll poll = new_poll(go_on)
        cdef Preflow task = self.whole
        cdef int status = DONE
        task.live, task.queue, task.poll = &scratch[0, 0], &scratch[1, 0], &poll
        with nogil:
            while lo < hi and status == DONE:
                if not 0 < self.blocks.depths[lo] < self.max_depth:
                    lo = max(self.blocks.ends[lo], lo + 1)
                    continue
                status = self.cut_block(&task, lo)
                if once:
                    break
        return status == DONE

    cdef int cut_block(self, Preflow* task, int lo) except -1 nogil:
        task.members, task.m = self.blocks.members + lo, self.blocks.ends[lo] - lo
        if not find_level(task):
            self.blocks.depths[lo] = -self.blocks.depths[lo] - 1
            return DONE
        if self.network.kind == SQUARE:
            return cut_and_divide(self.network.square, task, self.blocks, lo)
        if self.network.kind == BANDS:
            return cut_and_divide(self.network.bands, task, self.blocks, lo)
        return cut_and_divide(self.network.arcs, task, self.blocks, lo)

    def shares(self, int lo, int hi, int grain):
        """Return the open blocks as (lo, hi, alone): large ones alone, small ones in runs."""
        cdef int stop, first = lo, load = 0
        if not 0 <= lo <= hi <= self.network.n:
            raise ValueError("The range does not fit the network.")
        shares = []
        while lo < hi:
            stop = max(self.blocks.ends[lo], lo + 1)
            if 0 < self.blocks.depths[lo] < self.max_depth:
                if stop - lo > grain:
                    shares += [(first, lo, False)] * (load > 0) + [(lo, stop, True)]
                    first, load = stop, 0
                elif load + stop - lo > grain:
                    shares.append((first, stop, False))
                    first, load = stop, 0
                else:
                    load += stop - lo
            lo = stop
        return shares + [(first, hi, False)] * (load > 0)

    def ranks(self):
        """Return each node's block, numbered in order; the greatest depth; and whether done."""
        cdef int[::1] ranks = np.empty(self.network.n, dtype=np.intc)
        cdef int p, lo = 0, rank = 0, deepest = 1
        cdef bint finished = True
        with nogil:
            while lo < self.network.n:
                for p in range(lo, self.blocks.ends[lo]):
                    ranks[self.blocks.members[p]] = rank
                finished = finished and self.blocks.depths[lo] < 0
                deepest = max(deepest, self.blocks.depths[lo], -self.blocks.depths[lo])
                lo, rank = self.blocks.ends[lo], rank + 1
        return np.asarray(ranks), deepest, finished


cdef void start(Layout g, Preflow* task, Partition blocks) noexcept nogil:
    find_inlets(g, task.m)
    divide(g, task, blocks, 0)


cdef bint find_level(Preflow* task) noexcept nogil:
    """Set the level to the mean of x, by compensated summation. Return False if x is level."""
    cdef int p, i = task.members[0]
    cdef double total = 0, lost = 0, mass = 0, term, larger, part
    cdef double first = task.x[i], first_weight = weight_of(task, i)
    cdef bint varies = False
    for p in range(task.m):
        i = task.members[p]
        term, mass = task.x[i], mass + weight_of(task, i)
        varies |= <int>(term != first) | <int>(weight_of(task, i) != first_weight)
        larger = total + term
        part = larger - total
        lost += (total - (larger - part)) + (term - part)
        total = larger
    task.level = (total + lost) / mass
    return varies and mass > 0


cdef int cut_and_divide(Layout g, Preflow* task, Partition blocks, int lo) except -1 nogil:
    # At its mean a block has about as much excess as room for it, where search trees are slow.
    if push_relabel(g, task[0]) == STOPPED:
        return STOPPED
    if is_divided(task):
        divide(g, task, blocks, lo)
    else:
        blocks.depths[lo] = -blocks.depths[lo] - 1
    return DONE


cdef bint is_divided(Preflow* task) noexcept nogil:
    cdef int p, side = task.side[task.members[0]]
    for p in range(task.m):
        if task.side[task.members[p]] != side:
            return True
    return False


cdef void divide(Layout g, Preflow* task, Partition blocks, int lo) noexcept nogil:
    """Replace a block by the connected components of its sides, and one block at the level."""
    cdef int* parent = task.height
    cdef int p, i, root, size, depth = blocks.depths[lo] + 1
    cdef int[3] counts = [0, 0, 0]
    cdef int[3] starts
    link_components(g, task, blocks)
    # A root comes before its members. `sizes` holds a root's size, and then its next position.
    for p in range(task.m):
        i = task.members[p]
        root = parent[i] = parent[parent[i]]
        blocks.sizes[root] += 1
        counts[task.side[i] - BELOW] += 1
    starts[0], starts[1], starts[2] = 0, counts[0], counts[0] + counts[1]
    for p in range(task.m):
        i = task.members[p]
        root = parent[i]
        if root == i:
            size, blocks.sizes[i] = blocks.sizes[i], starts[task.side[i] - BELOW]
            starts[task.side[i] - BELOW] += size
            blocks.ends[lo + blocks.sizes[i]] = lo + blocks.sizes[i] + size
            blocks.depths[lo + blocks.sizes[i]] = (
                -depth if size == 1 or task.side[i] == FREE else depth
            )
        task.live[blocks.sizes[root]] = i
        blocks.sizes[root] += 1
    memcpy(blocks.members + lo, task.live, task.m * sizeof(int))


cdef inline void link_components(Layout g, Preflow* task, Partition blocks) noexcept nogil:
    """Erase the arcs between sides, and link each node to a lower one of its component."""
    cdef int* parent = task.height
    cdef Index p, i, s, j, root, other
    for p in range(task.m):
        root = i = task.members[p]
        parent[i], blocks.sizes[i] = i, 0
        for s in range(begin(g, i), end(g, i)):
            j = head(g, i, s)
            if j > i or not (g.inlets[arc(g, i, s)] | g.inlets[arc(g, j, mate(g, s))]):
                continue
            if task.side[j] != task.side[i]:
                outgoing(g, i, s)[0] = incoming(g, i, s)[0] = 0
                g.inlets[arc(g, i, s)] = g.inlets[arc(g, j, mate(g, s))] = False
                continue
            other = parent[j]
            while parent[other] != other:
                parent[j] = parent[other]
                j, other = other, parent[other]
            parent[max(root, other)] = min(root, other)
            root = min(root, other)
