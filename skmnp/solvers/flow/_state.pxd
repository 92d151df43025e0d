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


cdef struct Poll:
    long long work
    long long due
    PyObject* go_on     # called with no arguments


cdef inline Poll new_poll(object go_on) noexcept:
    return Poll(0, POLL_EVERY, <PyObject*>go_on)


cdef inline int ask(PyObject* go_on) except -1 with gil:
    return 1 if (<object>go_on)() else 0


cdef inline int must_stop(Poll* poll) except -1 nogil:
    if poll.work < poll.due:
        return False
    poll.due = poll.work + POLL_EVERY
    return not ask(poll.go_on)


cdef struct Ring:
    # A queue. It has one more place than it can hold, so that a push needs no branch.
    int* items
    int size
    int first
    int end


cdef inline Ring new_ring(int* items, int size) noexcept nogil:
    cdef Ring ring
    ring.items, ring.size, ring.first, ring.end = items, size, 0, 0
    return ring


cdef inline bint is_empty(Ring* ring) noexcept nogil:
    return ring.first == ring.end


cdef inline void push_if(Ring* ring, int i, int wanted) noexcept nogil:
    """`wanted` is 0 or 1."""
    cdef int end = ring.end
    ring.items[end] = i
    ring.end = 0 if end + wanted == ring.size else end + wanted


cdef inline int pop(Ring* ring) noexcept nogil:
    cdef int first = ring.first
    ring.first = 0 if first + 1 == ring.size else first + 1
    return ring.items[first]


cdef inline double less(double value, double amount, double crumb) noexcept nogil:
    """Subtract from a value that must not fall below 0, and round a crumb down to 0."""
    cdef double left = value - amount
    return left if left > crumb else 0


cdef inline bint send(double* forward, double* backward, double amount) noexcept nogil:
    """Send flow along an arc, and return whether that saturates it."""
    cdef double left = less(forward[0], amount, CRUMB * amount)
    forward[0] = left
    backward[0] += amount
    return not left > 0
