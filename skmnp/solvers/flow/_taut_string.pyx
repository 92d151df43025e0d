"""The norm point of a chain in linear time, as a taut string (Davies and Kovac, 2001).

The partial sums of a base are those of the unaries, plus the flow to the next element. So they
lie in a tube, and the norm point is the slope of the shortest path through it. From the last known
corner, the upper wall's convex hull and the lower wall's concave hull form a funnel. A corner is
found whenever one hull crosses the other.
"""

from libc.math cimport fabs

import numpy as np

from skmnp.solvers.flow._state cimport CRUMB


cdef enum:
    UPPER = 1
    LOWER = -1
    # A mass this many times larger than what is left of a sum is not subtracted from it.
    HEAVY = 65536
    # Nor is the sum over so many more elements than are left.
    LONG = 64


cdef struct Segment:
    # The unaries stay apart from the flows, whose huge weights would take their digits.
    double unaries
    double mass
    double flow     # at its end
    double rise
    Py_ssize_t end


cdef struct Hull:
    Segment* first
    Segment* last       # before `first` if it is empty
    Segment* memory


cdef struct String:
    const double* unary
    const double* metric    # or NULL
    double* x
    double outlier
    Py_ssize_t corner
    double flow             # at the corner


def taut_string(
    const double[::1] unary, const double[::1] metric, double coefficient,
    const double[:] forward, const double[:] backward, double ceiling, double outlier,
):
    """Return the norm point. `forward[i]` is the weight from i to i + 1, and `backward[i]` back.

    No flow may need more than `ceiling`. Unaries beyond `outlier` are not subtracted from sums.
    """
    cdef Py_ssize_t i, n = unary.shape[0]
    if not (len(forward) == len(backward) == n - 1 and (metric is None or len(metric) == n)):
        raise ValueError("The weights do not fit the chain.")
    cdef double[::1] x = np.empty(n)
    cdef char[:, ::1] memory = np.empty((2, (n + 1) * sizeof(Segment)), dtype=np.byte)
    cdef String string = String(&unary[0], NULL, &x[0], outlier, 0, 0)
    cdef Hull upper = new_hull(<Segment*>&memory[0, 0]), lower = new_hull(<Segment*>&memory[1, 0])
    if metric is not None:
        string.metric = &metric[0]
    with nogil:
        for i in range(n - 1):
            extend(&string, &upper, &lower, UPPER, i, min(coefficient * forward[i], ceiling))
            extend(&string, &lower, &upper, LOWER, i, -min(coefficient * backward[i], ceiling))
        extend(&string, &upper, &lower, UPPER, n - 1, 0)
        while upper.first <= upper.last:
            fix_first(&string, &upper)
    return np.asarray(x)


cdef inline Hull new_hull(Segment* memory) noexcept nogil:
    return Hull(memory + 1, memory, memory)


cdef inline void extend(
    String* string, Hull* hull, Hull* other, int wall, Py_ssize_t i, double flow
) noexcept nogil:
    """Take a hull on to the wall after element i, where the flow is `flow`."""
    cdef double unaries = string.unary[i], mass = mass_of(string, i), rise
    cdef Segment* last = hull.last
    cdef Py_ssize_t corner
    while last >= hull.first:
        rise = unaries + (flow - last.flow)
        if is_above(wall, rise * last.mass, last.rise * mass):
            hull.last = last + 1
            hull.last[0] = Segment(unaries, mass, flow, rise, i + 1)
            return
        unaries, mass, last = unaries + last.unaries, mass + last.mass, last - 1
    rise = unaries + (flow - string.flow)
    corner = string.corner
    while (
        other.first <= other.last
        and is_above(wall, other.first.rise * mass, rise * other.first.mass)
        and other.first.end <= i
    ):
        last = other.first
        unaries, mass = unaries - last.unaries, mass - last.mass
        if fabs(last.unaries) > string.outlier * (last.end - string.corner) or (
            string.metric != NULL and last.mass > HEAVY * mass
        ):
            unaries = add_up(string.unary, last.end, i + 1)
            mass = add_up(string.metric, last.end, i + 1)
        fix_first(string, other)
        rise = unaries + (flow - string.flow)
    if string.corner - corner > LONG + i - string.corner:
        unaries = add_up(string.unary, string.corner, i + 1)
        mass = add_up(string.metric, string.corner, i + 1)
        rise = unaries + (flow - string.flow)
    hull.first = hull.last = hull.memory + 1
    hull.last[0] = Segment(unaries, mass, flow, rise, i + 1)


cdef inline bint is_above(int wall, double one, double other) noexcept nogil:
    return one > other if wall == UPPER else one < other


cdef inline double mass_of(String* string, Py_ssize_t i) noexcept nogil:
    return 1 if string.metric == NULL else string.metric[i]


cdef double add_up(const double* values, Py_ssize_t lo, Py_ssize_t hi) noexcept nogil:
    """NULL stands for ones."""
    cdef double total = 0
    cdef Py_ssize_t i
    for i in range(lo, hi):
        total += 1 if values == NULL else values[i]
    return total


cdef inline void fix_first(String* string, Hull* hull) noexcept nogil:
    """Make a hull's first segment a part of the string."""
    cdef Segment* segment = hull.first
    cdef double level = rise_of(string, segment) / segment.mass
    cdef Py_ssize_t i
    for i in range(string.corner, segment.end):
        string.x[i] = level * mass_of(string, i)
    string.corner, string.flow, hull.first = segment.end, segment.flow, segment + 1


cdef inline double rise_of(String* string, Segment* segment) noexcept nogil:
    """Return a first segment's rise, or 0 if it is within the rounding of its own numbers."""
    cdef double rise = segment.rise, change = segment.flow - string.flow
    cdef double size = fabs(segment.unaries) + fabs(change)
    cdef Py_ssize_t i
    # A running sum has the rounding of the terms that it took back, and of those that cancel.
    if fabs(rise) <= CRUMB * LONG * string.outlier * (segment.end - string.corner):
        rise = change + add_up(string.unary, string.corner, segment.end)
        size = fabs(segment.flow) + fabs(string.flow) if change else 0
        for i in range(string.corner, segment.end):
            size += fabs(string.unary[i])
    return rise if fabs(rise) > CRUMB * size else 0


def walk_chains(
    const int[::1] first, const int[::1] heads, const int[::1] mates, const double[::1] weights
):
    """Return the nodes along their paths and the weights between them, or None if not paths."""
    cdef int n = first.shape[0] - 1, start, i, a, count = 0
    if np.diff(first).max() > 2:
        return None
    cdef Py_ssize_t[::1] order = np.empty(n, dtype=np.intp)
    cdef double[::1] forward = np.zeros(n), backward = np.zeros(n)
    cdef unsigned char[::1] is_done = np.zeros(n, dtype=np.uint8)
    with nogil:
        for start in range(n):
            if is_done[start] or first[start + 1] - first[start] == 2:
                continue
            i, a = start, first[start]
            while first[i] <= a < first[i + 1]:
                order[count], forward[count], backward[count] = i, weights[a], weights[mates[a]]
                i, count = heads[a], count + 1
                # The arc of the next node that does not lead back.
                a = 2 * first[i] + 1 - mates[a]
            order[count], is_done[i], count = i, True, count + 1
    # The nodes that no walk met lie on rings.
    return None if count < n else (order.base, forward.base[:n - 1], backward.base[:n - 1])
