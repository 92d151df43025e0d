"""Augmenting paths between two forests of search trees (Boykov and Kolmogorov, 2004).

The roots are the nodes whose x is not 0. In the end the forest BELOW is all that the negative
ones can reach, and the forest ABOVE all that can reach the positive ones.
"""

from libc.float cimport DBL_MAX
from libc.limits cimport INT_MAX
from libc.string cimport memset

from skmnp.solvers.flow._layout cimport Arcs, begin, end, head, incoming, mate, outgoing
from skmnp.solvers.flow._state cimport (
    ABOVE, BELOW, CRUMB, DONE, FREE, STOPPED, TOO_SLOW, is_empty, less, must_stop, pop, push_if,
    send,
)


cdef enum:
    # In place of a parent. A link whose bits are all set is a root's, older than any time.
    ROOT = -1
    ORPHAN = -2
    ROOT_DEPTH = -1
    NO_SLOT = -1
    # Nodes whose neighbours are compared at once.
    BATCH = 256


cdef inline double* downward(Layout g, int side, Index i, Index s) noexcept nogil:
    """Return the capacity that lets i be the parent of its neighbour."""
    return outgoing(g, i, s) if side == BELOW else incoming(g, i, s)


cdef inline double* upward(Layout g, int side, Index i, Index s) noexcept nogil:
    """Return the capacity that lets i be a child of its neighbour."""
    return incoming(g, i, s) if side == BELOW else outgoing(g, i, s)


cdef inline void activate(Forest* forest, Index i) noexcept nogil:
    push_if(&forest.active, i, 1 - forest.queued[i])
    forest.queued[i] = True


cdef inline void orphan(Forest* forest, Index i) noexcept nogil:
    forest.links[i].parent = ORPHAN
    push_if(&forest.orphans, i, 1)


cdef void plant(Layout g, Forest* forest, Index lo, Index hi) noexcept nogil:
    """Make each node whose x is not 0 a root, and activate those that can grow."""
    cdef const double* x = forest.x
    cdef signed char* side = forest.side
    cdef Index i
    forest.time = forest.active.first = forest.active.end = 0
    memset(forest.queued + lo, False, hi - lo)
    memset(forest.links + lo, ROOT, (hi - lo) * sizeof(Link))
    for i in range(lo, hi):
        side[i] = <int>(x[i] > 0) - <int>(x[i] < 0)
    while lo < hi:
        activate_border(g, forest, lo, min(hi - lo, BATCH))
        lo += BATCH


cdef inline void activate_border(Layout g, Forest* forest, Index lo, int count) noexcept nogil:
    cdef const signed char* side = forest.side
    cdef const signed char* beside
    cdef signed char[BATCH] differs
    cdef Index p, s
    memset(differs, Layout is Arcs, BATCH)
    if Layout is not Arcs:
        # This loop runs on vectors, and rules out most nodes.
        for s in range(end(g, lo)):
            beside = side + head(g, lo, s)
            for p in range(count):
                differs[p] |= beside[p] ^ side[lo + p]
    for p in range(count):
        if differs[p] and side[lo + p] != FREE and can_grow(g, side, lo + p):
            activate(forest, lo + p)


cdef inline bint can_grow(Layout g, const signed char* side, Index i) noexcept nogil:
    # Where the forests touch, it is enough that the node below is active.
    cdef Index s
    cdef int found = False
    if side[i] == BELOW:
        for s in range(begin(g, i), end(g, i)):
            found |= <int>(side[head(g, i, s)] != BELOW) & <int>(outgoing(g, i, s)[0] > 0)
    else:
        for s in range(begin(g, i), end(g, i)):
            if Layout is Arcs:
                found |= side[head(g, i, s)] == FREE
            else:
                found |= <int>(side[head(g, i, s)] == FREE) & <int>(incoming(g, i, s)[0] > 0)
    return found


cdef void replant(Layout g, Forest* forest, const Py_ssize_t* changed, int count) noexcept nogil:
    """Mend finished trees after some nodes' x changed, or their arcs grew (Kohli and Torr)."""
    cdef Index p, i, s, j
    forest.time += 1
    for p in range(count):
        i = changed[p]
        if forest.x[i] != 0:
            forest.side[i] = ABOVE if forest.x[i] > 0 else BELOW
            forest.links[i] = Link(ROOT, NO_SLOT, ROOT_DEPTH, forest.time)
        elif forest.side[i] != FREE and forest.links[i].parent == ROOT:
            orphan(forest, i)
        activate(forest, i)
    for p in range(count):
        i = changed[p]
        for s in range(begin(g, i), end(g, i)):
            j = head(g, i, s)
            if forest.side[j] != FREE and forest.side[j] != forest.side[i]:
                activate(forest, j)
                if forest.links[j].parent == i:
                    orphan(forest, j)
    adopt_all(g, forest)


cdef int search(Layout g, Forest* shared, double allowance) except -1 nogil:
    """Grow the trees and augment, until no path is left or the allowance of work is spent."""
    cdef Forest forest = shared[0]
    cdef Index i, s
    cdef int status = DONE
    cdef double limit = forest.poll.work + allowance
    while status == DONE and not is_empty(&forest.active):
        i = pop(&forest.active)
        forest.queued[i] = False
        s = begin(g, i)
        while forest.side[i] != FREE and status == DONE:
            if forest.side[i] == BELOW:
                s = grow(g, &forest, BELOW, i, s)
            else:
                s = grow(g, &forest, ABOVE, i, s)
            if s == NO_SLOT:
                break
            augment(g, &forest, i, s)
            adopt_all(g, &forest)
            if forest.poll.work > limit or forest.time > INT_MAX // 2:
                status = TOO_SLOW
            elif must_stop(&forest.poll):
                status = STOPPED
        if status == DONE and must_stop(&forest.poll):
            status = STOPPED
    shared[0] = forest
    return status


cdef inline Index grow(Layout g, Forest* forest, int side, Index i, Index first) noexcept nogil:
    """Take in free neighbours from slot `first` on. Return a slot that meets the other forest."""
    cdef Link* links = forest.links
    cdef Index s, j
    cdef int depth = links[i].depth + 1, stamp = links[i].stamp
    for s in range(first, end(g, i)):
        j = head(g, i, s)
        if forest.side[j] == side or not downward(g, side, i, s)[0] > 0:
            continue
        if forest.side[j] != FREE:
            return s
        forest.side[j], links[j] = side, Link(i, mate(g, s), depth, stamp)
        activate(forest, j)
    forest.poll.work += 1
    return NO_SLOT


cdef inline void augment(Layout g, Forest* forest, Index i, Index s) noexcept nogil:
    """Send what fits between the roots at both ends of a slot that joins the two forests."""
    cdef Index j = head(g, i, s)
    if forest.side[i] == ABOVE:
        i, j, s = j, i, mate(g, s)
    cdef double amount = min(
        outgoing(g, i, s)[0], bottleneck(g, forest, BELOW, i), bottleneck(g, forest, ABOVE, j)
    )
    forest.time += 1
    send(outgoing(g, i, s), incoming(g, i, s), amount)
    send_through_tree(g, forest, BELOW, i, amount)
    send_through_tree(g, forest, ABOVE, j, amount)


cdef inline double bottleneck(Layout g, Forest* forest, int side, Index i) noexcept nogil:
    cdef const Link* links = forest.links
    cdef double amount = DBL_MAX
    cdef int length = 1
    while links[i].parent != ROOT:
        amount = min(amount, to_parent(g, side, i, links[i])[0])
        i, length = links[i].parent, length + 1
    forest.poll.work += 2 * length
    return min(amount, side * forest.x[i])


cdef inline double* to_parent(Layout g, int side, Index i, Link link) noexcept nogil:
    """Return the capacity that a path needs between a node and its parent."""
    if side == BELOW:
        return outgoing(g, link.parent, mate(g, link.slot))
    return outgoing(g, i, link.slot)


cdef inline void send_through_tree(
    Layout g, Forest* forest, int side, Index i, double amount
) noexcept nogil:
    cdef Link link = forest.links[i]
    while link.parent != ROOT:
        if send(to_parent(g, side, i, link), to_parent(g, -side, i, link), amount):
            orphan(forest, i)
        i = link.parent
        link = forest.links[i]
    forest.x[i] = side * less(side * forest.x[i], amount, CRUMB * amount) + 0.0
    if forest.x[i] == 0:
        orphan(forest, i)


cdef inline void adopt_all(Layout g, Forest* forest) noexcept nogil:
    cdef Index i
    while not is_empty(&forest.orphans):
        i = pop(&forest.orphans)
        if forest.side[i] == BELOW:
            adopt(g, forest, BELOW, i)
        else:
            adopt(g, forest, ABOVE, i)
    forest.orphans.first = forest.orphans.end = 0


cdef inline void adopt(Layout g, Forest* forest, int side, Index i) noexcept nogil:
    """Give an orphan the parent that is nearest to a root, or else set it free."""
    cdef Index s, j, best = NO_SLOT
    cdef int depth, least = INT_MAX
    forest.poll.work += 2 * (end(g, i) - begin(g, i))
    for s in range(begin(g, i), end(g, i)):
        j = head(g, i, s)
        if forest.side[j] == side and upward(g, side, i, s)[0] > 0:
            depth = find_depth(forest, j)
            if depth < least:
                best, least = s, depth
                if depth == ROOT_DEPTH:
                    break
    if best != NO_SLOT:
        forest.links[i] = Link(head(g, i, best), best, least + 1, forest.time)
        return
    forest.side[i] = FREE
    for s in range(begin(g, i), end(g, i)):
        j = head(g, i, s)
        if forest.side[j] == side:
            if upward(g, side, i, s)[0] > 0:
                activate(forest, j)
            # The arc comes first, since another thread may hold a node behind a closed one.
            if downward(g, side, i, s)[0] > 0 and forest.links[j].parent == i:
                orphan(forest, j)
        elif forest.side[j] != FREE and downward(g, side, i, s)[0] > 0:
            activate(forest, j)


cdef inline int find_depth(Forest* forest, Index start) noexcept nogil:
    """Return the distance to a root and note it along the way, or INT_MAX below an orphan."""
    cdef Link* links = forest.links
    cdef Index i = start
    cdef int depth = 0, time = forest.time, step
    while links[i].stamp != time and links[i].parent >= 0:
        i, depth = links[i].parent, depth + 1
    forest.poll.work += depth
    if links[i].parent == ORPHAN:
        return INT_MAX
    step = depth = depth + links[i].depth
    while start != i:
        links[start].depth, links[start].stamp = step, time
        start, step = links[start].parent, step - 1
    return depth
