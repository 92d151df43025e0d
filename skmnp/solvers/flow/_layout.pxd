# The ways to store residual capacities. Algorithms are written once, over the fused `Layout`.
#
# Node i has the slots from begin(g, i) to end(g, i). Slot s is an arc to head(g, i, s), where
# the arc back has the slot mate(g, s). During push-relabel, `inlets` tells for each arc whether
# the arc back has capacity left, which is much cheaper to read than that capacity.
# Structs are passed by value, so that the compiler keeps their fields in registers.


# A node or a slot. Arrays store 32 bits, but loops on 64 need no conversions.
ctypedef Py_ssize_t Index


cdef struct Bands:
    # A grid of any dimension: slot s leads from every node i to i + steps[s], and slots 2k and
    # 2k + 1 are opposite. Arcs that leave the grid have no capacity either way, and all arrays
    # by node are padded at both ends so that they can be read there.
    double* residual
    unsigned char* inlets
    Index degree
    const int* steps


cdef struct Square:
    # The same with four neighbours, which lets the compiler unroll every loop.
    double* residual
    unsigned char* inlets
    Index[4] steps


cdef struct Arcs:
    # Any graph: a slot is an index into all arcs, as in a sparse matrix.
    double* residual
    unsigned char* inlets
    const int* first
    const int* heads
    const int* mates


ctypedef fused Layout:
    Square
    Bands
    Arcs


cdef inline Index begin(Layout g, Index i) noexcept nogil:
    if Layout is Arcs:
        return g.first[i]
    else:
        return 0


cdef inline Index end(Layout g, Index i) noexcept nogil:
    if Layout is Arcs:
        return g.first[i + 1]
    elif Layout is Square:
        return 4
    else:
        return g.degree


cdef inline Index head(Layout g, Index i, Index s) noexcept nogil:
    if Layout is Arcs:
        return g.heads[s]
    else:
        return i + g.steps[s]


cdef inline Index mate(Layout g, Index s) noexcept nogil:
    if Layout is Arcs:
        return g.mates[s]
    else:
        return s ^ 1


cdef inline Index arc(Layout g, Index i, Index s) noexcept nogil:
    if Layout is Arcs:
        return s
    else:
        return i * end(g, i) + s


cdef inline double* outgoing(Layout g, Index i, Index s) noexcept nogil:
    """Return the residual capacity from i to its neighbour."""
    return g.residual + arc(g, i, s)


cdef inline double* incoming(Layout g, Index i, Index s) noexcept nogil:
    """Return the residual capacity to i from its neighbour."""
    return outgoing(g, head(g, i, s), mate(g, s))
