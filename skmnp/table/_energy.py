"""The graph of a table, and the costs and edges that it puts on the ground set."""

import math
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.cluster import MiniBatchKMeans
from sklearn.utils import check_scalar

from skmnp._labelling._clusters import (
    cluster_means,
    collapse_costs,
    collapse_graph,
    collapse_marks,
    read_clusters,
    separate_marks,
)
from skmnp._labelling._marks import UNMARKED
from skmnp._labelling._neighbours import neighbour_graph, unit_degree
from skmnp._typing import Floats, Ints, Sparse

# No class costs a row more than -log of this, so that a graph can overrule a sure classifier.
MIN_PROBABILITY = 1e-6
KMEANS_BATCH_SIZE = 4096


@dataclass(frozen=True)
class TableGraph:
    """A graph W on `points`, in which row i of the table stands at the node `nodes[i]`."""

    W: Sparse
    points: Floats | Sparse
    nodes: Ints

    def seeds(self, marks: Ints, n_classes: int) -> Floats:
        """Count the marks of each class at each node."""
        marked = marks != UNMARKED
        counts = np.zeros((self.W.shape[0], n_classes))
        np.add.at(counts, (self.nodes[marked], marks[marked]), 1.0)
        return counts


@dataclass(frozen=True)
class GroundSet:
    """Costs, edges and held marks on the rows, or on the `clusters` that the rows map to."""

    costs: Floats
    W: Sparse
    marks: Ints
    clusters: Ints | None


def find_clusters(clusters: Any, X: Floats | Sparse, random_state: Any) -> Ints:
    """Return each row's cluster, from a count for k-means or from the user's labels."""
    n = X.shape[0]
    if np.ndim(clusters) == 0:
        check_scalar(clusters, "clusters", Integral, min_val=1)
        kmeans = MiniBatchKMeans(
            int(min(clusters, n)), batch_size=KMEANS_BATCH_SIZE, n_init=1, random_state=random_state
        )
        clusters = kmeans.fit(X).labels_
    return read_clusters(clusters, (n,))


def cluster_graph(
    X: Floats | Sparse, clusters: Ints, n_neighbors: int, n_jobs: int | None
) -> TableGraph:
    """Link the clusters' centres, by edges that weigh as much as the rows they stand for."""
    centres = cluster_means(X, clusters)
    sizes = np.bincount(clusters)
    # Among few centres the full number of neighbours would link everything to everything.
    n_neighbors = min(n_neighbors, math.isqrt(len(sizes) // 2) + 1)
    scale = sparse.diags_array(np.sqrt(sizes))
    W = unit_degree(scale @ neighbour_graph(centres, n_neighbors, n_jobs) @ scale) * sizes.mean()
    return TableGraph(sparse.csr_array(W), centres, clusters)


def over_rows(graph: TableGraph, costs: Floats, marks: Ints, smoothness: float) -> GroundSet:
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


def over_clusters(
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


def noisy_label_costs(marks: Ints, n_classes: int, noise: float) -> Floats:
    """Return -log P(mark | class), if a share `noise` of marks went to a random other class."""
    agrees = marks[:, None] == np.arange(n_classes)
    likelihood = np.where(agrees, 1 - noise, noise / max(n_classes - 1, 1))
    return np.where((marks != UNMARKED)[:, None], -np.log(likelihood), 0.0)


def _ties(originals: Ints, costs: Floats) -> Sparse:
    """Tie each row i to the row `originals[i]`, by an edge that its own costs cannot break."""
    n = len(originals)
    copies = np.flatnonzero(originals != np.arange(n))
    weights = np.ptp(costs[copies], axis=1) + 1.0
    W = sparse.csr_array((weights, (copies, originals[copies])), shape=(n, n))
    return W + W.T
