"""Push-relabel (Goldberg and Tarjan, 1988), for cuts on which the search trees are slow.

It moves the excess of many nodes in one push, where augmenting paths would move each on its own.
The excess of a node is how far its x lies below the level. Whatever cannot get through stays
where it is, since x is a base all the same.
"""

from libc.limits cimport INT_MAX

from skmnp.solvers.flow._layout cimport begin, end, head, incoming, outgoing
from skmnp.solvers.flow._state cimport (
    ABOVE, BELOW, DONE, STOPPED, Mark, drain, member, must_stop, pop, push, send,
)


cdef enum:
    # The depth of a node that cannot reach any node above the level.
    CUT_OFF = INT_MAX - 1


cdef int push_relabel(Layout g, Task* task) except -1 nogil:
    """Leave no residual path from a node below the level to one above it.

    `task.spare` lists the nodes that are neither above the level nor cut off.
    """
    cdef int p, i, relabels
    task.spare.first = task.spare.count = 0
    for p in range(task.m):
        i = member(task, p)
        task.nodes.mark[i].depth = 0
        if task.nodes.x[i] <= task.level:
            push(&task.spare, i)
    while True:
        relabel_all(g, task)
        relabels = task.spare.count // 2 + 16
        while task.active.count and relabels > 0:
            relabels -= discharge(g, task, pop(&task.active))
            if must_stop(task):
                return STOPPED
        if task.active.count == 0:
            return DONE


cdef void relabel_all(Layout g, Task* task) noexcept nogil:
    """Set exact depths by breadth-first search, and queue the excesses, farthest first."""
    cdef Mark* mark = task.nodes.mark
    cdef int* live = task.spare.items
    cdef int p, i, s, j, count = 0
    for p in range(task.spare.count):
        mark[live[p]].depth = CUT_OFF
    for p in range(task.spare.count):
        i = live[p]
        for s in range(begin(g, i), end(g, i)):
            if mark[head(g, i, s)].depth == 0 and outgoing(g, i, s)[0] > 0:
                mark[i].depth, live[count], count = 1, i, count + 1
                break
    p = 0
    while p < count:
        i, p = live[p], p + 1
        for s in range(begin(g, i), end(g, i)):
            j = head(g, i, s)
            if mark[j].depth == CUT_OFF and incoming(g, i, s)[0] > 0:
                mark[j].depth, live[count], count = mark[i].depth + 1, j, count + 1
    task.work += 8 * task.spare.count
    task.spare.count, task.active.first, task.active.count = count, 0, 0
    for p in range(count - 1, -1, -1):
        if task.nodes.x[live[p]] < task.level:
            push(&task.active, live[p])


cdef inline int discharge(Layout g, Task* task, int i) noexcept nogil:
    """Push a node's excess downhill, and lift the node if some is left. Return whether it was."""
    cdef Mark* mark = task.nodes.mark
    cdef double* x = task.nodes.x
    cdef int s, j, lowest = CUT_OFF
    cdef double amount
    task.work += end(g, i) - begin(g, i)
    for s in range(begin(g, i), end(g, i)):
        if not outgoing(g, i, s)[0] > 0:
            continue
        j = head(g, i, s)
        if mark[j].depth >= mark[i].depth:
            lowest = min(lowest, mark[j].depth)
            continue
        amount = min(task.level - x[i], outgoing(g, i, s)[0], 1.7976931348623157e308)
        send(outgoing(g, i, s), incoming(g, i, s), amount)
        receive(task, j, amount)
        if drain(x + i, task.level, BELOW, amount):
            return False
    if lowest >= task.m:
        mark[i].depth = CUT_OFF
    else:
        mark[i].depth = lowest + 1
        push(&task.active, i)
    return True


cdef inline void receive(Task* task, int j, double amount) noexcept nogil:
    cdef double* x = task.nodes.x + j
    cdef double level = task.level, before = x[0]
    if before <= level:
        x[0] = before - amount
    else:
        if not drain(x, level, ABOVE, min(amount, before - level)):
            return
        push(&task.spare, j)
        if not drain(&amount, 0, ABOVE, min(amount, before - level)):
            x[0] = level - amount
    if x[0] < level <= before:
        push(&task.active, j)
