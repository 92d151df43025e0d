"""Push-relabel (Goldberg and Tarjan, 1988), for cuts whose paths are long.

It moves the excess of many nodes in one push, where augmenting paths would move each on its own.
The excess of a node is how far its x lies below the level, and the nodes above it are the sinks.
Whatever cannot get through stays where it is, since x is a base all the same.

Nearly every branch here would be a coin toss for the processor. So the loops write each candidate,
and keep it by counting it.
"""

from libc.float cimport DBL_MAX
from libc.math cimport fabs
from libc.stdint cimport uint32_t, uint64_t

from skmnp.solvers.flow._layout cimport Square, arc, begin, end, head, incoming, mate, outgoing
from skmnp.solvers.flow._state cimport (
    ABOVE, BELOW, CRUMB, DONE, STOPPED, Ring, is_empty, must_stop, new_ring, pop, push_if, send,
)


cdef enum:
    # The height of a node that cannot reach a sink.
    CUT_OFF = 0x7fffffff
    # A node with more arcs serves all that lead downhill at once, not one in each turn.
    FEW_ARCS = 8

# The lifts between two searches for exact heights, for each node that a search reached.
cdef double LIFTS = 0.4


cdef void find_inlets(Layout g, int n) noexcept nogil:
    """Set `inlets`, which push-relabel needs at its start and keeps up to date."""
    cdef Index i, s
    for i in range(n):
        for s in range(begin(g, i), end(g, i)):
            g.inlets[arc(g, i, s)] = incoming(g, i, s)[0] > 0


cdef int push_relabel(Layout g, Preflow task) except -1 nogil:
    """Leave no residual path from an excess to a sink.

    Nodes that can reach a sink end on the side ABOVE, and all others BELOW. Meanwhile `task.live`
    lists the nodes that are neither sinks nor cut off.
    """
    cdef Index p, i, n_live = 0
    cdef uint32_t flip = 0
    cdef Ring active
    for p in range(task.m):
        i = task.live[n_live] = member(&task, p)
        task.height[i] = 0
        n_live += not task.x[i] > level_of(&task, i)
    while True:
        n_live = relabel_all(g, task, n_live)
        active = queue_excesses(task, n_live)
        if is_empty(&active):
            break
        n_live = discharge(g, task, active, n_live, flip)
        if n_live < 0 or must_stop(task.poll):
            return STOPPED
        # Of two arcs that are as good, taking turns spreads the flow, which saves a sixth.
        flip = ~flip
    for p in range(task.m):
        i = member(&task, p)
        task.side[i] = BELOW if task.height[i] == CUT_OFF else ABOVE
    return DONE


cdef inline int member(Preflow* task, Index p) noexcept nogil:
    return p if task.members == NULL else task.members[p]


cdef inline double level_of(Preflow* task, Index i) noexcept nogil:
    return task.level * weight_of(task, i)


cdef Index relabel_all(Layout g, Preflow task, Index n_live) noexcept nogil:
    """Set exact heights by breadth-first search. Return how many nodes it leaves in `live`.

    Where an arc is closed a node looks at itself, since another thread may hold its neighbour.
    """
    cdef int* height = task.height
    cdef int* live = task.live
    cdef Index p, i, s, j, found, n_low = 0, count = 0
    cdef int above
    # No arc to a sink ever opens, so only the lowest nodes can have one.
    for p in range(n_live):
        i = live[n_low] = live[p]
        n_low += height[i] <= 1
        height[i] = CUT_OFF
    for p in range(n_low):
        i, found = live[p], False
        for s in range(begin(g, i), end(g, i)):
            found |= height[i + ((head(g, i, s) - i) & -<Index>(outgoing(g, i, s)[0] > 0))] == 0
        height[i], live[count], count = 1 if found else CUT_OFF, i, count + found
    p = 0
    while p < count:
        i = live[p]
        above = height[i] + 1
        for s in range(begin(g, i), end(g, i)):
            j = i + ((head(g, i, s) - i) & -<Index>g.inlets[arc(g, i, s)])
            found = height[j] == CUT_OFF
            height[j], live[count], count = min(height[j], above), j, count + found
        p += 1
    task.poll.work += 4 * n_live
    return count


cdef inline Ring queue_excesses(Preflow task, Index n_live) noexcept nogil:
    """Queue the farthest first, so that each push gathers those of the nodes behind it."""
    cdef Ring active = new_ring(task.queue, task.m + 1)
    cdef Index p, i
    for p in range(n_live - 1, -1, -1):
        i = active.items[active.end] = task.live[p]
        active.end += task.x[i] < level_of(&task, i)
    return active


cdef Index discharge(
    Layout g, Preflow task, Ring active, Index n_live, uint32_t flip
) except -2 nogil:
    """Push to each node's lowest neighbour, until the heights are stale. -1 means stopped."""
    cdef int* height = task.height
    cdef Index i, s, turns = 0, lifts = <Index>(LIFTS * n_live) + 4
    cdef uint64_t key
    cdef uint32_t lowest
    while lifts > 0 and not is_empty(&active):
        i = pop(&active)
        key = lowest_slot(g, height, i, flip)
        lowest = key >> 32
        if lowest >= <uint32_t>task.m:
            height[i] = CUT_OFF
            continue
        lifts -= <int>lowest >= height[i]
        height[i] = lowest + 1
        n_live += push(g, &task, &active, n_live, i, <uint32_t>key ^ flip)
        if Layout is not Square and end(g, i) - begin(g, i) > FEW_ARCS:
            for s in range(begin(g, i), end(g, i)):
                if not task.x[i] < level_of(&task, i):
                    break
                if outgoing(g, i, s)[0] > 0 and height[head(g, i, s)] == <int>lowest:
                    n_live += push(g, &task, &active, n_live, i, s)
        push_if(&active, i, task.x[i] < level_of(&task, i))
        turns += end(g, i) - begin(g, i)
        if turns > 0xffff:
            task.poll.work, turns = task.poll.work + turns, 0
            if must_stop(task.poll):
                return -1
    task.poll.work += turns
    return n_live


cdef inline uint64_t lowest_slot(
    Layout g, const int* height, Index i, uint32_t flip
) noexcept nogil:
    """Return the least height behind an open arc in the upper bits, and its flipped slot below."""
    cdef uint64_t key, least = <uint64_t>-1
    cdef Index s
    for s in range(begin(g, i), end(g, i)):
        key = <uint64_t>height[head(g, i, s)] << 32 | (<uint32_t>s ^ flip)
        least = min(least, key | (<uint64_t>(outgoing(g, i, s)[0] > 0) - 1))
    return least


cdef inline int push(
    Layout g, Preflow* task, Ring* active, Index n_live, Index i, int s
) noexcept nogil:
    """Move what fits of an excess. Return 1 if that fills a sink, which then joins `live`."""
    cdef Index j = head(g, i, s)
    cdef double own = level_of(task, i), level = level_of(task, j), before = task.x[j]
    cdef double amount = min(own - task.x[i], outgoing(g, i, s)[0], DBL_MAX)
    cdef double crumb = CRUMB * amount, after = before - amount, left = task.x[i] + amount
    g.inlets[arc(g, j, mate(g, s))] = not send(outgoing(g, i, s), incoming(g, i, s), amount)
    g.inlets[arc(g, i, s)] = True
    task.x[i] = choose(own - task.x[i] - amount > crumb, left, own)
    after = task.x[j] = choose(fabs(after - level) > crumb, after, level)
    push_if(active, j, <int>(after < level) & <int>(level <= before))
    task.live[n_live] = j
    return <int>(after <= level) & <int>(level < before)


cdef union Bits:
    double value
    uint64_t bits


cdef inline double choose(bint condition, double yes, double no) noexcept nogil:
    """A conditional that no compiler turns into a branch."""
    cdef Bits a, b
    a.value, b.value = yes, no
    a.bits ^= (a.bits ^ b.bits) & (<uint64_t>condition - 1)
    return a.value
