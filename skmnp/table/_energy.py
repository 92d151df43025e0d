"""The costs, edges and held labels that a table puts on the ground set."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from skmnp._labelling._clusters import (
    collapse_costs,
    collapse_graph,
    collapse_marks,
    separate_marks,
)
from skmnp._labelling._marks import UNMARKED
from skmnp._typing import Floats, Ints, Sparse
from skmnp.table._calibration import label_likelihoods
from skmnp.table._graph import TableGraph

# No class costs a row more than -log of this, so that a graph can overrule a sure classifier.
MIN_PROBABILITY = 1e-6


@dataclass(frozen=True)
class GroundSet:
    """Costs, edges and held marks on the rows, or on the `clusters` that the rows map to."""

    costs: Floats
    W: Sparse
    marks: Ints
    clusters: Ints | None

    @property
    def sizes(self) -> Ints:
        """The number of rows in each element."""
        return np.ones_like(self.marks) if self.clusters is None else np.bincount(self.clusters)


def build_ground_set(
    graph: TableGraph,
    proba: Floats,
    marks: Ints,
    clusters: Ints | None,
    label_noise: float,
    smoothness: float,
) -> GroundSet:
    """Turn each row's class probabilities into costs. Noisy marks are costs too, and not held."""
    costs = class_costs(proba)
    if label_noise > 0:
        rows = marks != UNMARKED
        costs[rows] -= np.log(label_likelihoods(marks[rows], proba.shape[1], label_noise))
        marks = np.full_like(marks, UNMARKED)
    if clusters is None:
        return _over_rows(graph, costs, marks, smoothness)
    return _over_clusters(graph, costs, marks, smoothness, clusters)


def _over_rows(graph: TableGraph, costs: Floats, marks: Ints, smoothness: float) -> GroundSet:
    """Make the rows the ground set. Rows at one node get one label, unless their marks differ."""
    n = len(marks)
    if graph.W.shape[0] == n:
        return GroundSet(costs, smoothness * graph.W, marks, None)
    # A node's edges go to its first row, and its other rows are tied to that one.
    _, first = np.unique(graph.nodes, return_index=True)
    edges = graph.W.tocoo()
    W = sparse.csr_array((edges.data, (first[edges.row], first[edges.col])), shape=(n, n))
    shared = np.where(marks == UNMARKED, collapse_marks(marks, graph.nodes)[graph.nodes], marks)
    return GroundSet(costs, smoothness * W + _ties(first[graph.nodes], costs), shared, None)


def _over_clusters(
    graph: TableGraph, costs: Floats, marks: Ints, smoothness: float, clusters: Ints
) -> GroundSet:
    """Make the clusters the ground set. The graph's nodes are the rows, or those clusters."""
    clusters = separate_marks(clusters, marks)
    if graph.W.shape[0] == len(marks):
        W = collapse_graph(graph.W, clusters[np.argsort(graph.nodes)])
    else:
        # The clusters that were split off are held, and need no edges.
        W = graph.W.copy()
        W.resize((clusters.max() + 1,) * 2)
    return GroundSet(
        collapse_costs(costs, clusters), smoothness * W, collapse_marks(marks, clusters), clusters
    )


def class_costs(proba: Floats) -> Floats:
    """Return the cost of each class, in nats."""
    return np.asarray(-np.log(np.maximum(proba, MIN_PROBABILITY), dtype=np.float64))


def _ties(originals: Ints, costs: Floats) -> Sparse:
    """Tie each row i to the row `originals[i]`, by an edge that its own costs cannot break."""
    n = len(originals)
    copies = np.flatnonzero(originals != np.arange(n))
    weights = np.ptp(costs[copies], axis=1) + 1.0
    W = sparse.csr_array((weights, (copies, originals[copies])), shape=(n, n))
    return W + W.T
