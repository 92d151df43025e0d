"""Write an expansion move into a network.

An edge of weight w costs w * A now, w * B if only its head switches, and w * C if only its tail
does. That is a cut of w * (B + C - A) / 2, and a unary of w * (C - B - A) / 2 at its tail.
"""

from libc.math cimport fabs

import numpy as np

from skmnp.solvers.flow._layout cimport (
    Arcs, Index, Layout, arc, begin, end, head, incoming, outgoing,
)
from skmnp.solvers.flow._network cimport ARCS, BANDS, SQUARE, Network

# What an old flow leaves of a unary or a capacity that counts as 0, relative to that flow.
cdef double STALE_TOL = 1e-13


cdef struct Move:
    int n
    int n_labels
    int label
    const int* labels
    const double* distance
    const double* weights   # laid out as the residual capacities
    const double* costs     # each element's unary now
    const double* offered   # and after the move


cdef class MoveBuilder:
    """Takes its weights from a network without flow, and checked labels with their unaries."""

    cdef Network network
    cdef Move move
    cdef int[::1] labels
    cdef double[::1] costs, weights
    cdef const double[:, ::1] distance
    cdef Py_ssize_t pad, n_edges

    def __init__(self, Network network, labels, double[::1] costs, distance):
        if not len(labels) == len(costs) == network.n > 0:
            raise ValueError("The labels do not fit the network.")
        self.network, self.costs, self.distance = network, costs, distance
        self.pad = max(network.steps or [0])
        self.labels = np.pad(labels.astype(np.intc), self.pad)
        self.weights = np.append(network.residual, 0)
        # A grid keeps the flow of each pair of opposite arcs once.
        self.n_edges = len(network.residual) // (1 if network.kind == ARCS else 2)
        self.move = Move(
            network.n, len(distance), 0, &self.labels[self.pad], &self.distance[0, 0],
            &self.weights[0], &costs[0], NULL,
        )

    cdef Move offer(self, int label, const double[::1] offered) except *:
        if not (0 <= label < self.move.n_labels and offered.shape[0] == self.move.n):
            raise ValueError("The move does not fit the labels.")
        self.move.label, self.move.offered = label, &offered[0]
        return self.move

    cdef double* flows_in(self, double[::1] flow) except NULL:
        """A grid's flows are padded in front, as a node also reads those of the one before it."""
        cdef Py_ssize_t pad = self.pad * (self.n_edges // self.move.n)
        if flow.shape[0] != pad + self.n_edges + 1:
            raise ValueError("The flow does not fit the network.")
        return &flow[pad]

    def build(self, int label, offered, flow):
        """Set the network to the move, with as much of an earlier `flow` as fits."""
        cdef Move move = self.offer(label, offered)
        cdef const double* flows = NULL if flow is None else self.flows_in(flow)
        cdef double* x = self.network.forest.x
        with nogil:
            if self.network.kind == SQUARE:
                build(self.network.square, x, move, flows)
            elif self.network.kind == BANDS:
                build(self.network.bands, x, move, flows)
            else:
                build(self.network.arcs, x, move, flows)

    def read_flow(self, flow):
        """Return the network's flow, in the given array if there is one."""
        if flow is None:
            flow = np.zeros(self.pad * (self.n_edges // self.move.n) + self.n_edges + 1)
        cdef double* flows = self.flows_in(flow)
        with nogil:
            if self.network.kind == SQUARE:
                read_flow(self.network.square, self.move.n, flows)
            elif self.network.kind == BANDS:
                read_flow(self.network.bands, self.move.n, flows)
            else:
                read_flow(self.network.arcs, self.move.n, flows)
        return flow

    def change(self, int label, offered, const Py_ssize_t[::1] nodes):
        """Return the change of energy, and the size of its terms, if the nodes below switch."""
        cdef Move move = self.offer(label, offered)
        if self.network.kind == ARCS:
            return change_of(self.network.arcs, self.network.forest.side, move, nodes)
        return change_of(self.network.bands, self.network.forest.side, move, nodes)

    def switch(self, int label, offered, nodes):
        """Give these nodes the label."""
        self.labels.base[self.pad + nodes], self.costs.base[nodes] = label, offered[nodes]


cdef void build(Layout g, double* x, Move move, const double* flows) noexcept nogil:
    cdef const double* to_label = move.distance + <Py_ssize_t>move.label * move.n_labels
    cdef const double* to_own
    cdef Index i, s, other
    cdef double unary, half, own, capacity, flow, size
    for i in range(move.n):
        unary, own, size = move.offered[i] - move.costs[i], to_label[move.labels[i]], 0
        to_own = move.distance + <Py_ssize_t>move.labels[i] * move.n_labels
        for s in range(begin(g, i), end(g, i)):
            other, half = move.labels[head(g, i, s)], 0.5 * move.weights[arc(g, i, s)]
            capacity = half * fabs(own + to_label[other] - to_own[other])
            unary += half * (to_label[other] - own - to_own[other])
            if flows != NULL:
                flow = max(min(flow_of(g, flows, i, s), capacity), -capacity)
                unary, size, capacity = unary + flow, size + capacity, capacity - flow
                capacity = capacity if capacity > STALE_TOL * flow else 0
            outgoing(g, i, s)[0] = capacity
        x[i] = unary if fabs(unary) > STALE_TOL * size else 0


cdef inline double flow_of(Layout g, const double* flows, Index i, Index s) noexcept nogil:
    if Layout is Arcs:
        return flows[s]
    else:
        return -flows[arc(g, head(g, i, s), s) >> 1] if s & 1 else flows[arc(g, i, s) >> 1]


cdef void read_flow(Layout g, int n, double* flows) noexcept nogil:
    """Both arcs of an edge start with one capacity, so their difference is twice the flow."""
    cdef Index i, s, pair
    for i in range(n):
        if Layout is Arcs:
            for s in range(begin(g, i), end(g, i)):
                flows[s] = (incoming(g, i, s)[0] - outgoing(g, i, s)[0]) / 2
        else:
            for pair in range(end(g, i) // 2):
                s = 2 * pair
                flows[arc(g, i, s) >> 1] = (incoming(g, i, s)[0] - outgoing(g, i, s)[0]) / 2


cdef (double, double) change_of(
    Layout g, const signed char* side, Move move, const Py_ssize_t[::1] nodes
) noexcept nogil:
    cdef Index p, i, j, s
    cdef const double* to_other
    cdef double change = 0, size = 0, weight, before, after
    for p in range(nodes.shape[0]):
        i = nodes[p]
        change += move.offered[i] - move.costs[i]
        size += fabs(move.offered[i] - move.costs[i])
        for s in range(begin(g, i), end(g, i)):
            j, weight = head(g, i, s), move.weights[arc(g, i, s)]
            to_other = move.distance + <Py_ssize_t>move.labels[j] * move.n_labels
            before, after = weight * to_other[move.labels[i]], weight * to_other[move.label]
            # An edge between two that switch is met from both ends.
            change += -before / 2 if side[j] < 0 else after - before
            size += before if side[j] < 0 else after + before
    return change, size
