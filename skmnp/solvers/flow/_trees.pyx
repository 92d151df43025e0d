"""Augmenting paths between two forests of search trees (Boykov and Kolmogorov, 2004).

The roots are the nodes whose x is off the level. In the end the forest BELOW is all that those
below can reach, and the forest ABOVE all that can reach those above.
"""

from libc.limits cimport INT_MAX
from libc.string cimport memset

from skmnp.solvers.flow._layout cimport begin, end, head, incoming, mate, outgoing
from skmnp.solvers.flow._state cimport (
    ABOVE, BELOW, DONE, FREE, STOPPED, TOO_SLOW, Mark, Nodes, drain, must_stop, pop, push, send,
)


cdef enum:
    # In place of a parent's slot.
    ROOT = -1
    ORPHAN = -2
    NO_SLOT = -3
    # Nodes to plant between two polls.
    BATCH = 65536


cdef inline double* downward(Layout g, int side, int i, int s) noexcept nogil:
    """Return the capacity that lets i be the parent of its neighbour."""
    return outgoing(g, i, s) if side == BELOW else incoming(g, i, s)


cdef inline double* upward(Layout g, int side, int i, int s) noexcept nogil:
    """Return the capacity that lets i be a child of its neighbour."""
    return incoming(g, i, s) if side == BELOW else outgoing(g, i, s)


cdef inline void activate(Task* task, int i) noexcept nogil:
    if not task.nodes.queued[i]:
        task.nodes.queued[i] = True
        push(&task.active, i)


cdef inline void orphan(Task* task, int i) noexcept nogil:
    task.nodes.parent[i] = ORPHAN
    push(&task.spare, i)


cdef int plant(Layout g, Task* task) except -1 nogil:
    """Make each node that is off the level a root, and activate those that can grow."""
    cdef Nodes nodes = task.nodes
    cdef int i, first = 0, n = task.m
    cdef double level = task.level
    task.time = task.active.first = task.active.count = task.spare.first = task.spare.count = 0
    while first < n:
        for i in range(first, min(first + BATCH, n)):
            if nodes.x[i] < level:
                serve_neighbours(g, nodes.x, level, i)
        first, task.work = first + BATCH, task.work + 4 * min(BATCH, n)
        if must_stop(task):
            return STOPPED
    memset(nodes.queued, False, n)
    memset(nodes.mark, 0, n * sizeof(Mark))
    for i in range(n):
        nodes.side[i], nodes.parent[i] = <int>(nodes.x[i] > level) - <int>(nodes.x[i] < level), ROOT
    for i in range(n):
        if borders_other(g, nodes.side, i) and nodes.side[i] != FREE and can_grow(g, nodes.side, i):
            activate(task, i)
    return DONE


cdef inline bint borders_other(Layout g, const signed char* side, int i) noexcept nogil:
    """A test without branches, which rules out most nodes."""
    cdef int s, differences = 0
    for s in range(begin(g, i), end(g, i)):
        differences |= side[head(g, i, s)] ^ side[i]
    return differences


cdef inline void serve_neighbours(Layout g, double* x, double level, int i) noexcept nogil:
    """Use the paths of one arc, which need no trees."""
    cdef int s, j
    cdef double amount
    for s in range(begin(g, i), end(g, i)):
        j = head(g, i, s)
        if x[j] > level and outgoing(g, i, s)[0] > 0:
            amount = min(level - x[i], x[j] - level, outgoing(g, i, s)[0])
            send(outgoing(g, i, s), incoming(g, i, s), amount)
            drain(x + j, level, ABOVE, amount)
            if drain(x + i, level, BELOW, amount):
                return


cdef inline bint can_grow(Layout g, const signed char* side, int i) noexcept nogil:
    # Where the forests touch, it is enough that the node below is active.
    cdef int s
    for s in range(begin(g, i), end(g, i)):
        if side[i] == BELOW:
            if side[head(g, i, s)] != BELOW and outgoing(g, i, s)[0] > 0:
                return True
        elif side[head(g, i, s)] == FREE and incoming(g, i, s)[0] > 0:
            return True
    return False


cdef void replant(Layout g, Task* task, const Py_ssize_t* changed, int count) noexcept nogil:
    """Mend the finished trees after x changed at some nodes (Kohli and Torr, 2007)."""
    cdef Nodes nodes = task.nodes
    cdef int p, i, s, j
    task.time += 1
    for p in range(count):
        i = changed[p]
        if nodes.x[i] != task.level:
            nodes.side[i] = ABOVE if nodes.x[i] > task.level else BELOW
            nodes.parent[i], nodes.mark[i] = ROOT, Mark(0, task.time)
            activate(task, i)
        elif nodes.side[i] != FREE and nodes.parent[i] == ROOT:
            orphan(task, i)
    for p in range(count):
        i = changed[p]
        for s in range(begin(g, i), end(g, i)):
            j = head(g, i, s)
            if nodes.side[j] != FREE and nodes.side[j] != nodes.side[i]:
                activate(task, j)
                if nodes.parent[j] == mate(g, s):
                    orphan(task, j)
    adopt_all(g, task)


cdef int search(Layout g, Task* task, double allowance) except -1 nogil:
    """Grow the trees and augment, until no path is left or the allowance of work is spent."""
    cdef Nodes nodes = task.nodes
    cdef int i, s
    cdef double limit = task.work + allowance
    while task.active.count:
        i = pop(&task.active)
        nodes.queued[i] = False
        s = begin(g, i)
        while nodes.side[i] != FREE:
            s = grow(g, task, BELOW, i, s) if nodes.side[i] == BELOW else grow(g, task, ABOVE, i, s)
            if s == NO_SLOT:
                break
            if nodes.side[i] == BELOW:
                augment(g, task, i, s)
            else:
                augment(g, task, head(g, i, s), mate(g, s))
            adopt_all(g, task)
            if task.work > limit or task.time > INT_MAX // 2:
                return TOO_SLOW
            if must_stop(task):
                return STOPPED
        if must_stop(task):
            return STOPPED
    return DONE


cdef inline int grow(Layout g, Task* task, int side, int i, int first) noexcept nogil:
    """Take in free neighbours from slot `first` on. Return a slot that meets the other forest."""
    cdef Nodes nodes = task.nodes
    cdef Mark mark = nodes.mark[i]
    cdef int s, j
    for s in range(first, end(g, i)):
        if not downward(g, side, i, s)[0] > 0:
            continue
        j = head(g, i, s)
        if nodes.side[j] == FREE:
            nodes.side[j] = side
            activate(task, j)
        elif nodes.side[j] != side:
            return s
        elif nodes.mark[j].stamp > mark.stamp or nodes.mark[j].depth <= mark.depth + 1:
            continue
        nodes.parent[j], nodes.mark[j] = mate(g, s), Mark(mark.depth + 1, mark.stamp)
    task.work += end(g, i) - first
    return NO_SLOT


cdef inline void augment(Layout g, Task* task, int i, int s) noexcept nogil:
    """Send what fits from the root of i, which is below, over slot s to the root beyond."""
    cdef int j = head(g, i, s)
    cdef double amount = outgoing(g, i, s)[0]
    amount = min(amount, bottleneck(g, task, BELOW, i), bottleneck(g, task, ABOVE, j))
    task.time += 1
    send(outgoing(g, i, s), incoming(g, i, s), amount)
    send_through_tree(g, task, BELOW, i, amount)
    send_through_tree(g, task, ABOVE, j, amount)


cdef inline double bottleneck(Layout g, Task* task, int side, int i) noexcept nogil:
    cdef const int* parent = task.nodes.parent
    cdef double amount = 1.7976931348623157e308
    cdef int length = 1
    while parent[i] != ROOT:
        amount = min(amount, upward(g, side, i, parent[i])[0])
        i, length = head(g, i, parent[i]), length + 1
    task.work += 2 * length
    return min(amount, side * (task.nodes.x[i] - task.level))


cdef inline void send_through_tree(
    Layout g, Task* task, int side, int i, double amount
) noexcept nogil:
    cdef int s = task.nodes.parent[i]
    while s != ROOT:
        if send(upward(g, side, i, s), downward(g, side, i, s), amount):
            orphan(task, i)
        i = head(g, i, s)
        s = task.nodes.parent[i]
    if drain(task.nodes.x + i, task.level, side, amount):
        orphan(task, i)


cdef inline void adopt_all(Layout g, Task* task) noexcept nogil:
    cdef int i
    while task.spare.count:
        i = pop(&task.spare)
        if task.nodes.side[i] == BELOW:
            adopt(g, task, BELOW, i)
        else:
            adopt(g, task, ABOVE, i)


cdef inline void adopt(Layout g, Task* task, int side, int i) noexcept nogil:
    """Give an orphan the parent that is nearest to a root, or else set it free."""
    cdef Nodes nodes = task.nodes
    cdef int s, j, depth, best = NO_SLOT, least = INT_MAX
    task.work += end(g, i) - begin(g, i)
    for s in range(begin(g, i), end(g, i)):
        j = head(g, i, s)
        if nodes.side[j] == side and upward(g, side, i, s)[0] > 0:
            depth = find_depth(g, task, j)
            if depth < least:
                best, least = s, depth
    if best != NO_SLOT:
        nodes.parent[i], nodes.mark[i] = best, Mark(least + 1, task.time)
        return
    nodes.side[i] = FREE
    for s in range(begin(g, i), end(g, i)):
        j = head(g, i, s)
        if nodes.side[j] == side:
            if upward(g, side, i, s)[0] > 0:
                activate(task, j)
            if nodes.parent[j] == mate(g, s) and downward(g, side, i, s)[0] > 0:
                orphan(task, j)
        elif nodes.side[j] != FREE and downward(g, side, i, s)[0] > 0:
            activate(task, j)


cdef inline int find_depth(Layout g, Task* task, int start) noexcept nogil:
    """Return the distance to a root and note it along the way, or INT_MAX below an orphan."""
    cdef Nodes nodes = task.nodes
    cdef int i = start, depth = 0, time = task.time, step
    while nodes.mark[i].stamp != time and nodes.parent[i] >= 0:
        i, depth = head(g, i, nodes.parent[i]), depth + 1
    task.work += depth
    if nodes.parent[i] == ORPHAN:
        return INT_MAX
    if nodes.parent[i] == ROOT:
        nodes.mark[i] = Mark(0, time)
    step = depth = depth + nodes.mark[i].depth
    while start != i:
        nodes.mark[start] = Mark(step, time)
        start, step = head(g, start, nodes.parent[start]), step - 1
    return depth
