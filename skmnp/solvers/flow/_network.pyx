"""A flow network that keeps its flow and its search trees between cuts."""

from cpython.buffer cimport PyBUF_SIMPLE, PyBuffer_Release, PyObject_GetBuffer
from cpython.object cimport PyObject
from libc.math cimport INFINITY, fabs

import numpy as np

from skmnp.solvers.flow._layout cimport Layout, begin, end, head, outgoing
from skmnp.solvers.flow._preflow cimport find_inlets, push_relabel
from skmnp.solvers.flow._state cimport DONE, POLL_EVERY, STOPPED, TOO_SLOW, Mark, Ring
from skmnp.solvers.flow._trees cimport plant, replant, search

# The work for each arc that the trees may spend before push-relabel takes over.
cdef double PATIENCE = 30
# With a smaller share of nodes off the level, paths are long. Push-relabel then measures faster
# than the trees, except on grids.
cdef double FEW_ROOTS = 0.02


cdef class Network:
    """Starts with no capacities and x = 0; the caller fills `residual` and `x`.

    With `steps` it is a grid, and `residual` has one column for each. With `arcs`, a checked
    (first, heads, mates), `residual` has one entry for each arc.
    """

    def __init__(self, int n, *, steps=None, arcs=None):
        cdef const int[::1] view
        cdef Py_ssize_t pad = 1 if steps is None else max(steps)
        self.n, self.arrays = n, []
        if steps is None:
            self.kind, self.residual = ARCS, np.zeros(len(arcs[1]))
            self.arrays += [arcs, inlets := np.empty(len(arcs[1]), dtype=np.uint8)]
            self.arcs = Arcs(<double*>address(self.residual), <unsigned char*>address(inlets),
                             <int*>address(arcs[0]), <int*>address(arcs[1]), <int*>address(arcs[2]))
        else:
            self.kind = SQUARE if len(steps) == 4 else BANDS
            self.residual = np.zeros((n + 2 * pad, len(steps)))[pad:pad + n]
            view = np.array(steps, dtype=np.intc)
            self.arrays.append(view)
            self.bands = Bands(<double*>address(self.residual),
                               <unsigned char*>self.allocate(len(steps), pad), len(steps), &view[0])
            self.square.residual, self.square.inlets = self.bands.residual, self.bands.inlets
            for s in range(4 if self.kind == SQUARE else 0):
                self.square.steps[s] = steps[s]
        self.x = np.zeros(n + 2 * pad)[pad:pad + n]
        self.side = np.zeros(n + 2 * pad, dtype=np.int8)[pad:pad + n]
        self.nodes.x, self.nodes.side = <double*>address(self.x), <signed char*>address(self.side)
        self.nodes.queued = <unsigned char*>self.allocate(1, pad)
        self.nodes.parent = <int*>self.allocate(sizeof(int), pad)
        self.nodes.mark = <Mark*>self.allocate(sizeof(Mark), pad)
        self.queue = <int*>self.allocate(sizeof(int), 1)
        self.spare = <int*>self.allocate(sizeof(int), 1)

    cdef void* allocate(self, Py_ssize_t item_size, Py_ssize_t pad) except NULL:
        self.arrays.append(np.zeros((self.n + 2 * pad) * item_size, dtype=np.uint8))
        return <char*>address(self.arrays[len(self.arrays) - 1]) + pad * item_size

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
