"""The graph of a table: over its distinct rows, over its clusters, or the user's own."""

import math
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.cluster import MiniBatchKMeans
from sklearn.utils import check_scalar

from skmnp._labelling._clusters import cluster_means, read_clusters
from skmnp._labelling._marks import UNMARKED
from skmnp._labelling._neighbours import neighbour_graph, read_connectivity, unit_degree
from skmnp._typing import Floats, Ints, Sparse
from skmnp.table._rows import Keys, distinct_rows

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


def find_clusters(clusters: Any, X: Floats | Sparse, random_state: Any) -> Ints | None:
    """Return each row's cluster, from a count for k-means or from the user's labels."""
    if clusters is None:
        return None
    n = X.shape[0]
    if np.ndim(clusters) == 0:
        check_scalar(clusters, "clusters", Integral, min_val=1)
        kmeans = MiniBatchKMeans(
            int(min(clusters, n)), batch_size=KMEANS_BATCH_SIZE, n_init=1, random_state=random_state
        )
        clusters = kmeans.fit(X).labels_
    return read_clusters(clusters, (n,))


def build_graph(
    X: Floats | Sparse,
    keys: Keys,
    clusters: Ints | None,
    connectivity: Any,
    n_neighbors: int,
    n_jobs: int | None,
) -> TableGraph:
    """Return the user's graph, or else link the clusters or the distinct rows."""
    n = X.shape[0]
    if connectivity is not None:
        W = read_connectivity(connectivity, X, n)
        return TableGraph(unit_degree(W), X.copy(), np.arange(n))
    if clusters is not None:
        return _cluster_graph(X, clusters, n_neighbors, n_jobs)
    # Many copies of a row would fill each other's neighbour lists and form an island.
    originals, nodes = distinct_rows(keys)
    points = X[originals]
    return TableGraph(unit_degree(neighbour_graph(points, n_neighbors, n_jobs)), points, nodes)


def _cluster_graph(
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
