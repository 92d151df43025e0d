"""Clusters of samples as the ground set.

`clusters` gives each sample's cluster, numbered 0..m-1 with none empty. A collapsed energy has,
on each set of clusters, the value that the samples' energy has on their union.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from skmnp._labelling._marks import UNMARKED
from skmnp._typing import Floats, Ints, Sparse
from skmnp.functions import SubmodularFunction


def read_clusters(labels: ArrayLike, shape: tuple[int, ...], name: str = "clusters") -> Ints:
    """Check a label array against the samples' shape, and return it flat and numbered from 0."""
    labels = np.asarray(labels)
    if labels.shape != shape:
        raise ValueError(
            f"{name} has shape {labels.shape}, but the samples have shape {shape}; "
            "pass a count, or one label for each sample."
        )
    if labels.dtype.kind == "f" and (labels != np.round(labels)).any():
        raise ValueError(f"{name} holds fractions or NaN; its labels must be integers or strings.")
    return _renumber(labels.ravel())


def separate_marks(clusters: Ints, marks: Ints) -> Ints:
    """Split the clusters that hold marks of several classes, so that all marks can be held.

    The samples that disagree with their cluster's commonest mark form a new cluster per class.
    """
    marks = marks.ravel()
    strays = (marks != UNMARKED) & (marks != collapse_marks(marks, clusters)[clusters])
    if not strays.any():
        return clusters
    separated = clusters.copy()
    groups = clusters[strays] * (marks.max() + 1) + marks[strays]
    separated[strays] = clusters.max() + 1 + _renumber(groups)
    return separated


def collapse_marks(marks: Ints, clusters: Ints) -> Ints:
    """Return the commonest mark in each cluster."""
    marks = marks.ravel()
    marked = marks != UNMARKED
    votes = np.zeros((clusters.max() + 1, max(marks.max() + 1, 1)), dtype=np.intp)
    np.add.at(votes, (clusters[marked], marks[marked]), 1)
    return np.where(votes.any(axis=1), votes.argmax(axis=1), UNMARKED)


def collapse_costs(costs: Floats, clusters: Ints) -> Floats:
    """Sum costs of shape (n,) or (n, k) over each cluster."""
    return np.asarray(_membership(clusters) @ costs)


def collapse_graph(W: Sparse, clusters: Ints) -> Sparse:
    """Sum the weights from each cluster to each other one."""
    edges = sparse.coo_array(W)
    tails, heads = clusters[edges.row], clusters[edges.col]
    crossing = tails != heads
    m = clusters.max() + 1
    return sparse.csr_array((edges.data[crossing], (tails[crossing], heads[crossing])), (m, m))


def collapse_function(F: SubmodularFunction, clusters: Ints) -> SubmodularFunction:
    """Return the function of sets of clusters that evaluates F on their union."""
    return F._embed(clusters, int(clusters.max()) + 1)


def cluster_means(X: Floats | Sparse, clusters: Ints) -> Any:
    """Return the mean row of each cluster, as dense or as sparse as X is."""
    return sparse.diags_array(1.0 / np.bincount(clusters)) @ _membership(clusters) @ X


def _membership(clusters: Ints) -> Sparse:
    n = len(clusters)
    return sparse.csc_array((np.ones(n), clusters, np.arange(n + 1)), (clusters.max() + 1, n))


def _renumber(labels: Ints) -> Ints:
    return np.unique(labels, return_inverse=True)[1]
