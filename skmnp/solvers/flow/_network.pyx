"""A flow network that keeps its flow and its search trees between cuts."""

from cpython.buffer cimport PyBUF_SIMPLE, PyBuffer_Release, PyObject_GetBuffer
from libc.float cimport DBL_MAX
from libc.math cimport INFINITY, fabs, frexp, ldexp

import numpy as np

from skmnp.solvers.flow._layout cimport Layout, begin, end, head, outgoing
from skmnp.solvers.flow._preflow cimport find_inlets, push_relabel
from skmnp.solvers.flow._state cimport DONE, STOPPED, TOO_SLOW, new_poll, new_ring
from skmnp.solvers.flow._sweeps cimport sweep
from skmnp.solvers.flow._trees cimport Link, plant, replant, search

# A residual capacity and its inlet; and the arrays of `Forest`, with its two queues.
BYTES_PER_ARC, BYTES_PER_NODE = 9, 34
# The work that the trees may spend on each arc before push-relabel takes over.
cdef double PATIENCE = 6
# With a smaller share of nodes that have a unary, paths are long from the start.
cdef double FEW_ROOTS = 0.02
# Push-relabel mixes an excess into every x that it passes. So it runs only if no excess that can
# move is more than this many times an ordinary x.
cdef double MIXING_RATIO = 2.0**20
cdef double ONE = 1
# The bytes of a cache line. The capacities start at one, so that no pixel's straddle two.
cdef size_t LINE = 64


cdef class Network:
    """The caller fills all of `residual` and `x`, which start with any values.

    With `steps` it is a grid, and `residual` has one entry for each node and step. With `arcs`, a
    checked (first, heads, mates), it has one for each arc.
    """

    def __init__(self, int n, *, steps=None, arcs=None):
        cdef const int[::1] view
        cdef Py_ssize_t pad = 1 if steps is None else max(steps)
        cdef Py_ssize_t size = n + 2 * pad, degree = 0 if steps is None else len(steps)
        cdef Py_ssize_t n_arcs = len(arcs[1]) if steps is None else size * degree
        # One allocation gets huge pages where several small ones would fault page by page.
        self.n, self.steps = n, steps
        self.memory = np.empty(BYTES_PER_ARC * n_arcs + BYTES_PER_NODE * size + LINE, np.uint8)
        self.used = -<size_t>address(self.memory) % LINE
        self.residual = self.carve(float, n_arcs, pad * degree)
        self.x = self.carve(float, size, pad)
        self.forest.links = <Link*>address(self.carve(np.complex128, size, pad))
        self.forest.active.items = <int*>address(self.carve(np.intc, size, 0))
        self.forest.orphans.items = <int*>address(self.carve(np.intc, size, 0))
        self.side = self.carve(np.int8, size, pad)
        self.forest.queued = <unsigned char*>address(self.carve(np.uint8, size, pad))
        self.forest.x, self.forest.side = <double*>address(self.x), <signed char*>address(self.side)
        cdef double* residual = <double*>address(self.residual)
        cdef unsigned char* inlets = <unsigned char*>address(
            self.carve(np.uint8, n_arcs, pad * degree)
        )
        if steps is None:
            self.kind, self.indices = ARCS, arcs
            self.arcs = Arcs(residual, inlets, <int*>address(arcs[0]), <int*>address(arcs[1]),
                             <int*>address(arcs[2]))
        else:
            self.kind = SQUARE if degree == 4 else BANDS
            self.indices = view = np.array(steps, dtype=np.intc)
            self.bands = Bands(residual, inlets, degree, &view[0])
            self.square.residual, self.square.inlets = residual, inlets
            for s in range(4 if self.kind == SQUARE else 0):
                self.square.steps[s] = steps[s]

    cdef object carve(self, dtype, Py_ssize_t count, Py_ssize_t pad):
        """Take the next items of the memory, and return them less `pad` zeros at either end."""
        array = np.frombuffer(self.memory, dtype, count, self.used)
        self.used += array.nbytes
        if pad:
            array[:pad] = array[count - pad:] = 0
        return array[pad:count - pad]

    def cut(self, poll, changed=None, double patience=PATIENCE):
        """Cut at the level 0 and set `side`. Return False if `poll()` did so first.

        `changed` lists, once each, the nodes whose x changed or whose arcs grew since a finished
        cut. `patience` is the work for each arc after which push-relabel takes over.
        """
        return self.run(0, self.n, poll, changed, patience, True) == DONE

    def cut_slab(self, int lo, int hi, poll):
        """Cut the nodes of a grid from `lo` to `hi`, whose arcs to all others are closed.

        Threads may work on disjoint slabs. If the trees give up, `was_slow` is set.
        """
        if not (self.kind != ARCS and 0 <= lo < hi <= self.n):
            raise ValueError("The slab does not fit the network.")
        cdef int status = self.run(lo, hi, poll, None, PATIENCE, False)
        self.was_slow |= status == TOO_SLOW
        return status != STOPPED

    cdef int run(self, int lo, int hi, poll, changed, double patience, bint alone) except -1:
        cdef const Py_ssize_t[::1] nodes = changed
        cdef Forest forest = self.forest
        cdef Job job = Job(lo, hi, NULL, -1, patience, alone)
        cdef int status
        cdef int[:, ::1] queues
        if changed is not None:
            job.n_changed = nodes.shape[0]
            job.changed = &nodes[0] if job.n_changed else NULL
        if not alone:
            queues = np.empty((2, hi - lo + 1), dtype=np.intc)
            forest.active.items, forest.orphans.items = &queues[0, 0], &queues[1, 0]
        forest.active = new_ring(forest.active.items, hi - lo + 1)
        forest.orphans = new_ring(forest.orphans.items, hi - lo + 1)
        forest.poll = new_poll(poll)
        with nogil:
            if self.kind == SQUARE:
                status = cut_range(self.square, &forest, job)
            elif self.kind == BANDS:
                status = cut_range(self.bands, &forest, job)
            else:
                status = cut_range(self.arcs, &forest, job)
        self.forest.time = forest.time if alone else max(forest.time, self.forest.time)
        return status

    def can_mix(self):
        """Tell whether push-relabel would leave x its digits."""
        if self.kind == ARCS:
            return can_mix(self.arcs, self.forest.x, self.n)
        return can_mix(self.bands, self.forest.x, self.n)

    def gap(self, const unsigned char[::1] inside):
        """Return how far a set's value lies above the bound that x proves."""
        if inside.shape[0] != self.n:
            raise ValueError("The mask does not fit the network.")
        if self.kind == ARCS:
            return gap_of(self.arcs, self.forest.x, inside)
        return gap_of(self.bands, self.forest.x, inside)


cdef struct Job:
    int lo
    int hi
    const Py_ssize_t* changed
    int n_changed       # -1 for a cold start
    double patience
    bint alone          # whether the range is the whole network


cdef void* address(array) except? NULL:
    cdef Py_buffer view
    PyObject_GetBuffer(array, &view, PyBUF_SIMPLE)
    cdef void* data = view.buf
    PyBuffer_Release(&view)
    return data


cdef int cut_range(Layout g, Forest* forest, Job job) except -1 nogil:
    """Search with the trees, and turn to push-relabel once their allowance is spent."""
    cdef int status = TOO_SLOW, n = job.hi - job.lo
    cdef double allowance = job.patience * count_arcs(g, n)
    # Until they are planted, the range's own links serve as scratch.
    cdef double* room = <double*>(forest.links + job.lo) - job.lo
    if job.n_changed >= 0:
        replant(g, forest, job.changed, job.n_changed)
        status = search(g, forest, allowance)
    elif job.patience > 0 and not (Layout is Arcs and has_few_roots(forest.x, n)):
        if sweep(g, forest.x, room, job.lo, job.hi, &forest.poll) == STOPPED:
            return STOPPED
        plant(g, forest, job.lo, job.hi)
        status = search(g, forest, allowance)
    if status != TOO_SLOW or not job.alone:
        return status
    if can_mix(g, forest.x, n):
        find_inlets(g, n)
        if push_relabel(g, new_preflow(forest, n, &forest.poll)) == STOPPED:
            return STOPPED
    # After push-relabel no path is left, and this only finds the sides.
    while status == TOO_SLOW:
        plant(g, forest, 0, n)
        status = search(g, forest, INFINITY)
    return status


cdef Preflow new_preflow(Forest* forest, int n, Poll* poll) noexcept nogil:
    """Return a cut of all nodes at 0, in the memory of the trees, which it spoils."""
    return Preflow(
        forest.x, forest.side, <int*>forest.links, NULL, n, 0, &ONE, 0,
        forest.orphans.items, forest.active.items, poll,
    )


cdef bint has_few_roots(const double* x, int n) noexcept nogil:
    cdef int i, count = 0
    for i in range(n):
        count += x[i] != 0
        if count >= FEW_ROOTS * n:
            return False
    return n > 0


cdef bint can_mix(Layout g, const double* x, int n) noexcept nogil:
    cdef int i, exponent, count = 0
    cdef Py_ssize_t s
    cdef double exponents = 0, limit
    # An ordinary x is the geometric mean of a sample, which a few huge ones hardly move.
    for i in range(min(n, 1024)):
        limit = fabs(x[<long long>i * n // min(n, 1024)])
        if 0 < limit < INFINITY:
            frexp(limit, &exponent)
            exponents, count = exponents + exponent, count + 1
    limit = ldexp(MIXING_RATIO, <int>(exponents / count)) if count else DBL_MAX
    for i in range(n):
        if fabs(x[i]) > limit:
            for s in range(count_arcs(g, n)):
                if g.residual[s] > limit:
                    return False
            break
    return True


cdef inline Py_ssize_t count_arcs(Layout g, int n) noexcept nogil:
    if Layout is Arcs:
        return g.first[n]
    else:
        return <Py_ssize_t>n * end(g, 0)


cdef double gap_of(Layout g, const double* x, const unsigned char[::1] inside) noexcept nogil:
    cdef int i, s
    cdef double gap = 0
    for i in range(inside.shape[0]):
        if (x[i] < 0) != (inside[i] != 0):
            gap += fabs(x[i])
        for s in range(begin(g, i), end(g, i) if inside[i] else 0):
            if outgoing(g, i, s)[0] > 0 and not inside[head(g, i, s)]:
                gap += outgoing(g, i, s)[0]
    return gap
