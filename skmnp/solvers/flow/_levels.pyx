"""The norm point by Fujishige's decomposition: cut a block at its mean, divide it, and repeat.

The flow stays as it is from one cut to the next. Arcs between blocks are saturated for good,
so they are erased, and each block becomes a network of its own.
"""

from libc.math cimport fabs
from libc.string cimport memcpy

import numpy as np

from skmnp.solvers.flow._layout cimport Layout, arc, begin, end, head, incoming, mate, outgoing
from skmnp.solvers.flow._network cimport BANDS, SQUARE, Network
from skmnp.solvers.flow._preflow cimport find_inlets, push_relabel
from skmnp.solvers.flow._state cimport BELOW, DONE, FREE, STOPPED, Nodes, Ring, Task


cdef struct Partition:
    int* members    # position -> node. A block is a range, and lower levels come first.
    int* ends       # a block's first position -> its end
    int* depths     # a block's first position -> the cuts that led to it; negative once finished


cdef class Levels:
    """The blocks of a network that has just been cut at 0. It uses the network up."""

    cdef Network network
    cdef Partition blocks
    cdef int[:, ::1] memory
    cdef int max_depth

    def __init__(self, Network network, int max_depth):
        self.network, self.max_depth = network, max_depth
        self.memory = np.zeros((3, network.n + 1), dtype=np.intc)
        self.memory.base[0] = np.arange(network.n + 1, dtype=np.intc)
        self.blocks = Partition(&self.memory[0, 0], &self.memory[1, 0], &self.memory[2, 0])
        cdef Task task = network.new_task(self.blocks.members, 0, network.n, None)
        with nogil:
            if network.kind == SQUARE:
                start(network.square, &task, self.blocks)
            elif network.kind == BANDS:
                start(network.bands, &task, self.blocks)
            else:
                start(network.arcs, &task, self.blocks)

    def refine(self, int lo, int hi, poll, bint once=False):
        """Finish the blocks from `lo` to `hi`, or make just one cut.

        Threads may work on disjoint ranges. Return False if `poll()` did so first.
        """
        if not 0 <= lo <= hi <= self.network.n:
            raise ValueError("The range does not fit the network.")
        cdef Task task = self.network.new_task(self.blocks.members + lo, lo, hi, poll)
        cdef int status = DONE
        with nogil:
            while lo < hi and status == DONE:
                if not 0 < self.blocks.depths[lo] < self.max_depth:
                    lo = max(self.blocks.ends[lo], lo + 1)
                    continue
                status = self.cut_block(&task, lo)
                if once:
                    break
        return status == DONE

    cdef int cut_block(self, Task* task, int lo) except -1 nogil:
        task.members, task.m = self.blocks.members + lo, self.blocks.ends[lo] - lo
        task.active = Ring(self.network.queue + lo, task.m, 0, 0)
        task.spare = Ring(self.network.spare + lo, task.m, 0, 0)
        task.level = mean(task)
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


cdef void start(Layout g, Task* task, Partition blocks) noexcept nogil:
    find_inlets(g, task.m)
    divide(g, task, blocks, 0)


cdef double mean(Task* task) noexcept nogil:
    """Return the mean of x, by compensated summation."""
    cdef int p
    cdef double total = 0, lost = 0, term, larger
    cdef double first = task.nodes.x[task.members[0]]
    cdef bint constant = True
    for p in range(task.m):
        term = task.nodes.x[task.members[p]]
        constant = constant and term == first
        larger = total + term
        lost += (total - larger) + term if fabs(total) > fabs(term) else (term - larger) + total
        total = larger
    return first if constant else (total + lost) / task.m


cdef int cut_and_divide(Layout g, Task* task, Partition blocks, int lo) except -1 nogil:
    # At its mean a block has about as much excess as room for it, where search trees are slow.
    if push_relabel(g, task) == STOPPED:
        return STOPPED
    if is_divided(task):
        divide(g, task, blocks, lo)
    else:
        blocks.depths[lo] = -blocks.depths[lo] - 1
    return DONE


cdef bint is_divided(Task* task) noexcept nogil:
    cdef int p, side = task.nodes.side[task.members[0]]
    for p in range(task.m):
        if task.nodes.side[task.members[p]] != side:
            return True
    return False


cdef void divide(Layout g, Task* task, Partition blocks, int lo) noexcept nogil:
    """Replace a block by the connected components of its sides, and one block at the level."""
    cdef Nodes nodes = task.nodes
    cdef int p, i, root, size, depth = blocks.depths[lo] + 1
    cdef int[3] counts = [0, 0, 0]
    cdef int[3] starts
    link_components(g, task)
    # A root comes before its members. `depth` holds a root's size, and then its next position.
    for p in range(task.m):
        i = task.members[p]
        root = nodes.parent[i] = nodes.parent[nodes.parent[i]]
        nodes.mark[root].depth += 1
        counts[nodes.side[i] - BELOW] += 1
    starts[0], starts[1], starts[2] = 0, counts[0], counts[0] + counts[1]
    for p in range(task.m):
        i = task.members[p]
        root = nodes.parent[i]
        if root == i:
            size, nodes.mark[i].depth = nodes.mark[i].depth, starts[nodes.side[i] - BELOW]
            starts[nodes.side[i] - BELOW] += size
            blocks.ends[lo + nodes.mark[i].depth] = lo + nodes.mark[i].depth + size
            blocks.depths[lo + nodes.mark[i].depth] = (
                -depth if size == 1 or nodes.side[i] == FREE else depth
            )
        task.spare.items[nodes.mark[root].depth] = i
        nodes.mark[root].depth += 1
    memcpy(blocks.members + lo, task.spare.items, task.m * sizeof(int))


cdef inline void link_components(Layout g, Task* task) noexcept nogil:
    """Erase the arcs between sides, and link each node to a lower one of its component."""
    cdef Nodes nodes = task.nodes
    cdef int p, i, s, j, root, other
    for p in range(task.m):
        root = i = task.members[p]
        nodes.parent[i], nodes.mark[i].depth = i, 0
        for s in range(begin(g, i), end(g, i)):
            j = head(g, i, s)
            if j > i or not (g.inlets[arc(g, i, s)] | g.inlets[arc(g, j, mate(g, s))]):
                continue
            if nodes.side[j] != nodes.side[i]:
                outgoing(g, i, s)[0] = incoming(g, i, s)[0] = 0
                g.inlets[arc(g, i, s)] = g.inlets[arc(g, j, mate(g, s))] = False
                continue
            other = nodes.parent[j]
            while nodes.parent[other] != other:
                nodes.parent[j] = nodes.parent[other]
                j, other = other, nodes.parent[other]
            nodes.parent[max(root, other)] = min(root, other)
            root = min(root, other)
