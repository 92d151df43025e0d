"""The graph of a table: over its distinct rows, over its clusters, or the user's own."""

import math
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.cluster import MiniBatchKMeans
from sklearn.utils import check_scalar

from skmnp._labelling._clusters import cluster_means, read_clusters
from skmnp._labelling._neighbours import (
    affinities,
    link,
    read_connectivity,
    symmetrize,
    unit_degree,
)
from skmnp._typing import Floats, Ints, Sparse
from skmnp.table._given_graph import localize
from skmnp.table._rows import Keys, distinct_rows
from skmnp.table._search import RowSearch
from skmnp.table._transformer import is_transformer, transformer_graph

KMEANS_BATCH_SIZE = 4096


@dataclass(frozen=True)
class TableGraph:
    """A graph W on `points`, in which row i of the table stands at the node `nodes[i]`.

    `given` says that W is the user's, and need not follow the distances between the points.
    """

    W: Sparse
    points: Floats | Sparse
    nodes: Ints
    given: bool = False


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
    """Return the user's graph, or else link the clusters or the distinct rows.

    A `connectivity` that is a neighbours transformer is fitted here.
    """
    n = X.shape[0]
    if connectivity is not None and not is_transformer(connectivity):
        W = unit_degree(read_connectivity(connectivity, X, n))
        return TableGraph(W, X.copy(), np.arange(n), given=True)
    if clusters is not None and connectivity is None:
        return _cluster_graph(X, clusters, n_neighbors, n_jobs)
    # Many copies of a row would fill each other's neighbour lists and form an island. But clusters
    # may part the copies, so with them each row keeps a node.
    originals, nodes = distinct_rows(keys) if clusters is None else (np.arange(n), np.arange(n))
    points = X[originals]
    if connectivity is None:
        W = unit_degree(_nearest_graph(points, n_neighbors, n_jobs))
    else:
        W = unit_degree(transformer_graph(connectivity, points))
    return TableGraph(W, points, nodes)


def localized(graph: TableGraph, n_neighbors: int) -> TableGraph:
    """Return the graph that the default unaries work with."""
    return replace(graph, W=unit_degree(localize(graph.W, n_neighbors))) if graph.given else graph


def _nearest_graph(points: Floats | Sparse, n_neighbors: int, n_jobs: int | None) -> Sparse:
    """Link each point to its nearest ones, with weights that do not depend on the units."""
    n = points.shape[0]
    if n == 1:
        return sparse.csr_array((1, 1))
    distances, indices = RowSearch(points, min(n_neighbors, n - 1), n_jobs).find()
    return symmetrize(link(indices, affinities(distances), n))


def _cluster_graph(
    X: Floats | Sparse, clusters: Ints, n_neighbors: int, n_jobs: int | None
) -> TableGraph:
    """Link the clusters' centres, by edges that weigh as much as the rows they stand for."""
    centres = cluster_means(X, clusters)
    sizes = np.bincount(clusters)
    # Among few centres the full number of neighbours would link everything to everything.
    n_neighbors = min(n_neighbors, math.isqrt(len(sizes) // 2) + 1)
    scale = sparse.diags_array(np.sqrt(sizes))
    W = unit_degree(scale @ _nearest_graph(centres, n_neighbors, n_jobs) @ scale) * sizes.mean()
    return TableGraph(sparse.csr_array(W), centres, clusters)
