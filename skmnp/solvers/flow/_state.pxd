# What the flow algorithms share.
#
# There is no source or sink node. x = unary + net outflow is a base of F. A cut at the level t
# sends flow from nodes with x < t to nodes with x > t, until no residual path is left.

from cpython.object cimport PyObject


cdef extern from *:
    """
    #define SKMNP_CRUMB 1.7763568394002505e-15
    """
    # What a push may leave behind and still count as using everything up, relative to the push.
    const double CRUMB "SKMNP_CRUMB"


cdef enum:
    # The side of a node. After a cut the norm point is below, at or above the level there.
    BELOW = -1
    FREE = 0
    ABOVE = 1
    # How an algorithm ends.
    DONE = 0
    STOPPED = 1
    TOO_SLOW = 2
    # The work between two calls to Python, in arcs looked at.
    POLL_EVERY = 2000000


cdef struct Mark:
    int depth       # the distance to a root
    int stamp       # the time at which `depth` was known to be right


cdef struct Nodes:
    double* x
    signed char* side
    unsigned char* queued
    int* parent     # the slot to the parent in a search tree; in push-relabel, the height
    Mark* mark


cdef struct Ring:
    int* items
    int size
    int first
    int count


cdef struct Task:
    # One cut of a set of nodes that no residual arc leaves or enters.
    Nodes nodes
    const int* members  # increasing; NULL for all nodes
    int m
    double level
    Ring active
    Ring spare
    int time
    long long work
    long long next_poll
    PyObject* poll      # returns whether to go on


cdef inline int member(Task* task, int p) noexcept nogil:
    return p if task.members == NULL else task.members[p]


cdef inline void push(Ring* ring, int i) noexcept nogil:
    push_if(ring, i, 1)


cdef inline void push_if(Ring* ring, int i, int wanted) noexcept nogil:
    """Push without a branch, for which the ring must not be full. `wanted` is 0 or 1."""
    cdef int p = ring.first + ring.count
    ring.items[p - ring.size if p >= ring.size else p] = i
    ring.count += wanted


cdef inline int pop(Ring* ring) noexcept nogil:
    cdef int i = ring.items[ring.first]
    ring.count -= 1
    ring.first = 0 if ring.count == 0 or ring.first + 1 == ring.size else ring.first + 1
    return i


cdef inline bint send(double* forward, double* backward, double amount) noexcept nogil:
    """Send flow along an arc, and return whether that saturates it."""
    cdef double left = forward[0] - amount
    backward[0] += amount
    forward[0] = left if left > CRUMB * amount else 0
    return not left > CRUMB * amount


cdef inline bint drain(double* x, double level, int side, double amount) noexcept nogil:
    """Move x towards the level, and return whether it arrives."""
    if side * (x[0] - level) - amount > CRUMB * amount:
        x[0] -= side * amount
    else:
        x[0] = level
    return x[0] == level


cdef inline int must_stop(Task* task) except -1 nogil:
    if task.work < task.next_poll:
        return False
    task.next_poll = task.work + POLL_EVERY
    with gil:
        return not (<object>task.poll)()
