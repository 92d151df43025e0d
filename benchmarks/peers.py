"""Other max-flow codes, each through its fastest interface and with its memory reserved."""

import maxflow
import numpy as np
import scipy.sparse as sp
import thinhpf
import thinmaxflow
from common import timed
from problems import edge_ends


def finish(graph, nodes, unary):
    graph.add_grid_tedges(nodes, np.maximum(unary, 0), np.maximum(-unary, 0))
    graph.maxflow()
    return graph.get_grid_segments(nodes)


def pymaxflow_on_grid(energy):
    """PyMaxflow with its memory reserved, through its grid interface."""
    shape, n_edges = energy.unary.shape, sum(w.size for w in energy.weights.values())
    graph = maxflow.GraphFloat(energy.unary.size, n_edges)
    nodes = graph.add_grid_nodes(shape)
    for offset, weights in energy.weights.items():
        structure, padded = np.zeros((3,) * len(shape)), np.zeros(shape)
        structure[tuple(1 + step for step in offset)], padded[edge_ends(offset)[0]] = 1, weights
        graph.add_grid_edges(nodes, padded, structure, symmetric=True)
    return finish(graph, nodes, energy.unary)


def pymaxflow_on_grid_edges(energy):
    """The same through its edge lists, which is faster on some inputs."""
    graph = maxflow.GraphFloat(energy.unary.size, sum(w.size for w in energy.weights.values()))
    nodes = graph.add_grid_nodes(energy.unary.shape)
    for offset, weights in energy.weights.items():
        tails, heads = (nodes[end].ravel() for end in edge_ends(offset))
        graph.add_edges(tails, heads, weights.ravel(), weights.ravel())
    return finish(graph, nodes, energy.unary)


def pymaxflow_on_graph(unary, tails, heads, forward, backward):
    graph = maxflow.GraphFloat(len(unary), len(tails))
    nodes = graph.add_nodes(len(unary))
    graph.add_edges(tails, heads, backward, forward)
    return finish(graph, nodes, unary)


def edge_lists(unary, W):
    """Return (unary, tails, heads, forward, backward), with each edge once."""
    edges = sp.triu(W + W.T, format="coo")
    return unary, edges.row, edges.col, W[edges.row, edges.col], W[edges.col, edges.row]


def time_thinhpf(unary, tails, heads, forward, backward):
    """Return the seconds to build and solve, those to solve alone, and the mask.

    It gets capacities rounded to int32, its default: it has no float64, and float32 crashes it on
    some photographs. Its labels can be read only one by one, which is left out.
    """
    n, inside, outside = len(unary), np.flatnonzero(unary < 0), np.flatnonzero(unary > 0)
    ends = (
        np.r_[tails, heads, np.full(len(inside), n), outside].astype(np.uint32),
        np.r_[heads, tails, inside, np.full(len(outside), n + 1)].astype(np.uint32),
    )
    capacities = np.r_[forward, backward, -unary[inside], unary[outside]]
    # No excess can overflow.
    capacities = np.rint(2**30 / np.abs(unary).sum() * capacities).astype(np.int32)

    def build(root_order):
        graph = thinhpf.hpf(n + 2, len(capacities), "int32", "hf", root_order)
        graph.add_node(n + 2)
        graph.set_source(n)
        graph.set_sink(n + 1)
        graph.add_edges(*ends, capacities)
        return graph

    times = []
    for root_order in ("lifo", "fifo"):
        graph, building = timed(build, root_order)
        solving = timed(graph.mincut)[1]
        times.append((building + solving, solving))
    return *np.min(times, axis=0), np.array([graph.what_label(i) == 0 for i in range(n)])


def time_thinmaxflow(unary, tails, heads, forward, backward):
    """Return the seconds to solve alone, and the minimum. It takes edges only one by one."""
    graph = thinmaxflow.GraphDouble(len(unary), len(tails))
    graph.add_node(len(unary))
    for i, cost in enumerate(unary.tolist()):
        graph.add_tweights(i, max(-cost, 0), max(cost, 0))
    for edge in zip(*(part.tolist() for part in (tails, heads, forward, backward)), strict=True):
        graph.add_edge(*edge)
    flow, seconds = timed(graph.maxflow)
    return seconds, flow + np.minimum(unary, 0).sum()
