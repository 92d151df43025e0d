"""The flow that needs no search: along the straight lines of a grid, and over single arcs.

On a line a maximum flow takes two passes. On photographs that leaves the search trees a third of
the paths, since it moves the unaries of a whole row at once where they would move one at a time.
"""

from libc.float cimport DBL_MAX
from libc.math cimport fabs

from skmnp.solvers.flow._layout cimport Arcs, begin, end, head, incoming, outgoing
from skmnp.solvers.flow._state cimport CRUMB, DONE, STOPPED, less, must_stop, send


cdef int sweep(Layout g, double* x, double* room, Index lo, Index hi, Poll* poll) except -1 nogil:
    """Send flow among the nodes from `lo` to `hi`. `room` is scratch, by node."""
    cdef Index pair
    if Layout is Arcs:
        serve_neighbours(g, x, lo, hi)
    else:
        for pair in range(end(g, 0) // 2):
            measure_room(g, x, room, lo, hi, 2 * pair)
            fill_room(g, x, room, lo, hi, 2 * pair)
            poll.work += hi - lo
            if must_stop(poll):
                return STOPPED
    return DONE


cdef inline void measure_room(
    Layout g, const double* x, double* room, Index lo, Index hi, int s
) noexcept nogil:
    """Find the flow that each node's line can take in beyond slot s, or if negative, send back."""
    cdef Index i, step = head(g, 0, s)
    cdef double ahead = 0
    for i in range(max(hi - step, lo), hi):
        room[i] = 0
    if step == 1:
        # The same as below, without waiting for each store.
        for i in range(hi - 2, lo - 1, -1):
            ahead = room[i] = clip(x[i + 1] + ahead, -incoming(g, i, s)[0], outgoing(g, i, s)[0])
    else:
        for i in range(hi - step - 1, lo - 1, -1):
            ahead = x[i + step] + room[i + step]
            room[i] = clip(ahead, -incoming(g, i, s)[0], outgoing(g, i, s)[0])


cdef inline double clip(double value, double low, double high) noexcept nogil:
    value = value if value < high else high
    return value if value > low else low


cdef inline void fill_room(
    Layout g, double* x, const double* room, Index lo, Index hi, int s
) noexcept nogil:
    """Pass each node's x on, as far as the rest of its line cancels it."""
    cdef Index i
    cdef double flow, crumb
    for i in range(lo, hi):
        # A product that underflows only leaves more to the search.
        if not x[i] * room[i] < 0:
            continue
        # Preferring the room, where the two differ by rounding, keeps errors from adding up.
        flow = room[i] if fabs(room[i]) <= (1 + CRUMB) * fabs(x[i]) else -x[i]
        flow = clip(flow, -DBL_MAX, DBL_MAX)
        crumb = CRUMB * fabs(flow)
        outgoing(g, i, s)[0] = less(outgoing(g, i, s)[0], flow, crumb)
        incoming(g, i, s)[0] = less(incoming(g, i, s)[0], -flow, crumb)
        x[i] = without_crumb(x[i] + flow, crumb)
        x[head(g, i, s)] = without_crumb(x[head(g, i, s)] - flow, crumb)


cdef inline double without_crumb(double value, double crumb) noexcept nogil:
    return value if fabs(value) > crumb else 0


cdef void serve_neighbours(Arcs g, double* x, Index lo, Index hi) noexcept nogil:
    cdef Index i, s, j
    cdef double amount
    for i in range(lo, hi):
        for s in range(begin(g, i), end(g, i) if x[i] < 0 else 0):
            j = head(g, i, s)
            amount = min(-x[i], x[j], outgoing(g, i, s)[0], DBL_MAX)
            if amount > 0:
                send(outgoing(g, i, s), incoming(g, i, s), amount)
                x[j] = less(x[j], amount, CRUMB * amount)
                x[i] = 0 - less(-x[i], amount, CRUMB * amount)
                if x[i] == 0:
                    break
