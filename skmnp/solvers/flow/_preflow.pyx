"""Push-relabel (Goldberg and Tarjan, 1988), for cuts on which the search trees are slow.

It moves the excess of many nodes in one push, where augmenting paths would move each on its own.
The excess of a node is how far its x lies below the level. Whatever cannot get through stays
where it is, since x is a base all the same.
"""

from libc.limits cimport INT_MAX
from libc.math cimport fabs

from skmnp.solvers.flow._layout cimport arc, begin, end, head, incoming, mate, outgoing
from skmnp.solvers.flow._state cimport (
    ABOVE, BELOW, CRUMB, DONE, STOPPED, Nodes, drain, member, must_stop, pop, push_if, send,
)


cdef enum:
    # The height of a node that cannot reach any node above the level.
    CUT_OFF = INT_MAX - 1


cdef void find_inlets(Layout g, int n) noexcept nogil:
    """Set `inlets`, which push-relabel needs at its start and keeps up to date."""
    cdef int i, s
    for i in range(n):
        for s in range(begin(g, i), end(g, i)):
            g.inlets[arc(g, i, s)] = incoming(g, i, s)[0] > 0


cdef int push_relabel(Layout g, Task* task) except -1 nogil:
    """Leave no residual path from a node below the level to one above it.

    Nodes that can reach one above end on the side ABOVE, and all others BELOW. Meanwhile `parent`
    holds heights, and `task.spare` lists the nodes that are not cut off.
    """
    cdef Nodes nodes = task.nodes
    cdef int p, i, relabels
    for p in range(task.m):
        task.spare.items[p] = member(task, p)
    task.spare.first, task.spare.count = 0, task.m
    relabel_all(g, task)
    while task.active.count:
        relabels = <int>(0.3 * task.spare.count) + 4
        while task.active.count and relabels > 0:
            relabels -= discharge(g, task, pop(&task.active))
            if task.work > task.next_poll and must_stop(task):
                return STOPPED
        relabel_all(g, task)
    for p in range(task.m):
        i = member(task, p)
        nodes.side[i] = BELOW if nodes.parent[i] == CUT_OFF else ABOVE
    return DONE


cdef void relabel_all(Layout g, Task* task) noexcept nogil:
    """Set exact heights by breadth-first search, and queue the excesses, farthest first.

    Branches would be mispredicted here, so each candidate is written and then kept by counting it.
    Without an inlet a node looks at itself, since another thread may hold its neighbour.
    """
    cdef int* height = task.nodes.parent
    cdef int* live = task.spare.items
    cdef int p, i, s, j, found, above, count = 0, n_active = 0, size = task.spare.count
    for p in range(size):
        i = live[p]
        found = task.nodes.x[i] > task.level
        height[i], live[count], count = (found - 1) & CUT_OFF, i, count + found
    p = 0
    while p < count < size:
        i = live[p]
        above = height[i] + 1
        for s in range(begin(g, i), end(g, i)):
            j = i + ((head(g, i, s) - i) & -<int>g.inlets[arc(g, i, s)])
            found = height[j] == CUT_OFF
            height[j], live[count], count = min(height[j], above), j, count + found
            if count == size:
                break
        p += 1
    for p in range(count - 1, -1, -1):
        task.active.items[n_active] = live[p]
        n_active += task.nodes.x[live[p]] < task.level
    task.work += 8 * size
    task.spare.count, task.active.first, task.active.count = count, 0, n_active


cdef inline int discharge(Layout g, Task* task, int i) noexcept nogil:
    """Push a node's excess downhill, and lift the node while some is left. Count the lifts."""
    cdef int* height = task.nodes.parent
    cdef double* x = task.nodes.x
    cdef int s, j, lowest, lifts = 0
    cdef double amount
    while height[i] != CUT_OFF:
        task.work += end(g, i) - begin(g, i)
        lowest = CUT_OFF
        for s in range(begin(g, i), end(g, i)):
            if not outgoing(g, i, s)[0] > 0:
                continue
            j = head(g, i, s)
            if height[j] >= height[i]:
                lowest = min(lowest, height[j])
                continue
            amount = min(task.level - x[i], outgoing(g, i, s)[0], 1.7976931348623157e308)
            g.inlets[arc(g, j, mate(g, s))] = not send(outgoing(g, i, s), incoming(g, i, s), amount)
            g.inlets[arc(g, i, s)] = True
            receive(task, j, amount)
            if drain(x + i, task.level, BELOW, amount):
                return lifts
        height[i], lifts = CUT_OFF if lowest >= task.m else lowest + 1, lifts + 1
    return lifts


cdef inline void receive(Task* task, int j, double amount) noexcept nogil:
    """Lower x, and queue the node if that gives it an excess. The sender's place is free."""
    cdef double level = task.level, before = task.nodes.x[j], after = before - amount
    after = after if fabs(after - level) > CRUMB * amount else level
    task.nodes.x[j] = after
    push_if(&task.active, j, <int>(after < level) & <int>(level <= before))
