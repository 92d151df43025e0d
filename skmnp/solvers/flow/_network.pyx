"""A flow network that keeps its flow and its search trees between cuts."""

from cpython.buffer cimport PyBUF_SIMPLE, PyBuffer_Release, PyObject_GetBuffer
from cpython.object cimport PyObject
from libc.math cimport INFINITY, fabs

import numpy as np

from skmnp.solvers.flow._layout cimport Layout, begin, end, head, outgoing
from skmnp.solvers.flow._preflow cimport find_inlets, push_relabel
from skmnp.solvers.flow._state cimport DONE, POLL_EVERY, STOPPED, TOO_SLOW, Mark, Ring
from skmnp.solvers.flow._trees cimport plant, replant, search

# A residual capacity and its inlet; and the arrays of `Nodes`, with two queues.
BYTES_PER_ARC, BYTES_PER_NODE = 9, 30
# The work for each arc that the trees may spend before push-relabel takes over.
cdef double PATIENCE = 30
# With a smaller share of nodes off the level, paths are long. Push-relabel then measures faster
# than the trees, except on grids.
cdef double FEW_ROOTS = 0.02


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
        self.n, self.used = n, 0
        self.memory = np.empty(BYTES_PER_ARC * n_arcs + BYTES_PER_NODE * size, dtype=np.uint8)
        self.residual = self.carve(float, n_arcs, pad * degree)
        self.x = self.carve(float, size, pad)
        self.nodes.mark = <Mark*>address(self.carve(np.int64, size, pad))
        self.nodes.parent = <int*>address(self.carve(np.intc, size, pad))
        self.queue = <int*>address(self.carve(np.intc, size, pad))
        self.spare = <int*>address(self.carve(np.intc, size, pad))
        self.side = self.carve(np.int8, size, pad)
        self.nodes.queued = <unsigned char*>address(self.carve(np.uint8, size, pad))
        self.nodes.x, self.nodes.side = <double*>address(self.x), <signed char*>address(self.side)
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

    cdef Task new_task(self, const int* members, int lo, int hi, object poll) noexcept:
        """Tasks on disjoint ranges of positions share no scratch space."""
        cdef Task task
        task.nodes, task.members, task.m, task.level = self.nodes, members, hi - lo, 0
        task.active = Ring(self.queue + lo, task.m, 0, 0)
        task.spare = Ring(self.spare + lo, task.m, 0, 0)
        task.time, task.work, task.next_poll, task.poll = self.time, 0, POLL_EVERY, <PyObject*>poll
        return task

    def cut(self, poll, const Py_ssize_t[::1] changed=None, double patience=PATIENCE):
        """Cut at the level 0 and set `side`. Return False if `poll()` did so first.

        `changed` lists, once each, the nodes whose x changed since a finished cut.
        """
        cdef Task task = self.new_task(NULL, 0, self.n, poll)
        cdef int status, count = -1 if changed is None else changed.shape[0]
        cdef const Py_ssize_t* nodes = &changed[0] if count > 0 else NULL
        with nogil:
            if self.kind == SQUARE:
                status = cut_whole(self.square, &task, nodes, count, patience)
            elif self.kind == BANDS:
                status = cut_whole(self.bands, &task, nodes, count, patience)
            else:
                status = cut_whole(self.arcs, &task, nodes, count, patience)
        self.time = task.time
        return status == DONE

    def gap(self, const unsigned char[::1] inside):
        """Return how far a set's value lies above the bound that x proves."""
        if inside.shape[0] != self.n:
            raise ValueError("The mask does not fit the network.")
        if self.kind == ARCS:
            return gap_of(self.arcs, self.nodes.x, inside)
        return gap_of(self.bands, self.nodes.x, inside)


cdef void* address(array) except? NULL:
    cdef Py_buffer view
    PyObject_GetBuffer(array, &view, PyBUF_SIMPLE)
    cdef void* data = view.buf
    PyBuffer_Release(&view)
    return data


cdef int cut_whole(
    Layout g, Task* task, const Py_ssize_t* changed, int count, double patience
) except -1 nogil:
    """Search with the trees, and fall back on push-relabel once their allowance is spent."""
    cdef int status = TOO_SLOW
    cdef double allowance = patience * (<double>task.m + count_arcs(g, task.m))
    if count >= 0:
        replant(g, task, changed, count)
        status = search(g, task, allowance)
    elif not (Layout is Arcs and has_few_roots(task)):
        status = STOPPED if plant(g, task) == STOPPED else search(g, task, allowance)
    if status != TOO_SLOW:
        return status
    find_inlets(g, task.m)
    if push_relabel(g, task) == STOPPED or plant(g, task) == STOPPED:
        return STOPPED
    # No path is left, so this only finds the sides.
    return search(g, task, INFINITY)


cdef bint has_few_roots(Task* task) noexcept nogil:
    cdef int i, count = 0
    for i in range(task.m):
        count += task.nodes.x[i] != task.level
        if count >= FEW_ROOTS * task.m:
            return False
    return task.m > 0


cdef inline double count_arcs(Layout g, int n) noexcept nogil:
    if Layout is Arcs:
        return g.first[n]
    else:
        return <double>n * end(g, 0)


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
