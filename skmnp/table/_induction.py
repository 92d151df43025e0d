"""From the labels of the training rows to class probabilities, for them and for new rows."""

from typing import Any, TypedDict

import numpy as np
from scipy import sparse
from scipy.special import softmax

from skmnp._labelling._marks import UNMARKED
from skmnp._labelling._neighbours import NeighbourSearch, link
from skmnp._typing import Floats, Ints, Sparse
from skmnp.table._energy import GroundSet, class_costs
from skmnp.table._rows import typical_rows
from skmnp.table._search import RowSearch
from skmnp.table._transformer import edge_affinities, transformer_distances
from skmnp.table._unaries import DefaultModel, Unaries, default_proba

# The least lead of an element's own label over the other classes, in nats.
MIN_LEAD = 1e-6
# A row this near a training row, relative to its farthest neighbour, is that row up to rounding.
SAME_ROW_TOL = 1e-5
# The weight of the neighbours' labels in a row's probabilities, relative to that in the energy.
# They mostly repeat what the row's own unaries say, and the default unaries have seen the graph.
DEFAULT_TRUST, CLASSIFIER_TRUST = 0.0, 1 / 3


class Voters(TypedDict):
    """The points that label a new row. Point i stands for the training row `rows[i]`.

    A new row's `count` nearest points add their `votes` to the logarithm of its probabilities,
    which come from a classifier, from the default `model`, or else from the points' `proba`.
    """

    points: Floats | Sparse
    rows: Ints
    count: int
    votes: Floats
    trust: float
    proba: Floats
    model: DefaultModel | None
    # Set in models of state version 1, whose ties among distances fall as scikit-learn's do.
    sklearn_search: bool


def training_proba(ground: GroundSet, labels: Ints, trust: float) -> Floats:
    """Return each element's class probabilities. A cluster gets those of its average row."""
    own = labels[:, None] == np.arange(ground.costs.shape[1])
    logits = (trust * (ground.W @ own.astype(np.float64)) - ground.costs) / ground.sizes[:, None]
    return _proba_led_by(labels, logits)


def with_held_labels(proba: Floats, labels: Ints, marks: Ints, groups: Ints) -> Floats:
    """Make the labelled rows sure of their class, and with them their copies, which share a group.

    Where copies disagree anywhere, as among a few categorical columns, a row does not determine its
    class. Then each group of copies counts its labels, and `proba` as one more.
    """
    marked = marks != UNMARKED
    counts = np.zeros((groups.max() + 1, proba.shape[1]))
    np.add.at(counts, (groups[marked], marks[marked]), 1)
    held = (counts.sum(axis=1) > 0)[groups]
    result = np.where(held[:, None], labels[:, None] == np.arange(proba.shape[1]), proba)
    if (np.count_nonzero(counts, axis=1) > 1).any():
        rows = held & (np.bincount(groups)[groups] > 1)
        result[rows] = _proba_led_by(labels[rows], -class_costs(counts[groups[rows]] + proba[rows]))
    return result


def collect_voters(
    points: Floats | Sparse,
    nodes: Ints,
    unaries: Unaries,
    labels: Ints,
    count: int,
    smoothness: float,
    trust: float,
) -> Voters:
    """Make voters of `points`, at which the training rows stand as `nodes` says."""
    rows = typical_rows(nodes, labels)
    return Voters(
        points=points,
        rows=rows,
        count=count,
        votes=smoothness * np.eye(unaries.proba.shape[1])[labels[rows]],
        trust=trust,
        proba=unaries.proba[rows],
        model=unaries.model,
        sklearn_search=False,
    )


class VoterSearch:
    """Finds the voters of new rows, with the user's fitted `transformer` if there is one."""

    def __init__(self, voters: Voters, transformer: Any, n_jobs: int | None) -> None:
        self._voters, self._transformer, self._n_jobs = voters, transformer, n_jobs
        self._search: NeighbourSearch | RowSearch | None = None

    def distances(self, X: Floats | Sparse) -> Sparse:
        """Return each row's distances to its voters, of which it has at least one."""
        if self._transformer is None:
            return self._exact(X)
        found = transformer_distances(self._transformer, X, self._voters["points"])
        # A search within a radius may find nothing.
        alone = np.diff(found.indptr) == 0
        if not alone.any():
            return found
        stacked = sparse.vstack([found[~alone], self._exact(X[alone])], format="csr")
        return stacked[np.argsort(np.argsort(alone, kind="stable"))]

    def _exact(self, X: Floats | Sparse) -> Sparse:
        points = self._voters["points"]
        if self._search is None:
            method = NeighbourSearch if self._voters["sklearn_search"] else RowSearch
            self._search = method(points, min(self._voters["count"], points.shape[0]), self._n_jobs)
        distances, indices = self._search.find(X)
        return link(indices, distances.astype(np.float64), points.shape[0])


def induce(
    voters: Voters, X: Floats | Sparse, distances: Sparse, prior: Floats | None, known: Floats
) -> Floats:
    """Return the probabilities of new rows. Each takes the class that adds least to the energy.

    `prior` is from the user's classifier, and `known` has the training rows' probabilities.
    """
    weights = edge_affinities(distances)
    weights = sparse.diags_array(1 / weights.sum(axis=1)) @ weights
    if prior is None:
        model = voters["model"]
        prior = weights @ voters["proba"] if model is None else default_proba(model, X, weights)
    votes, costs = weights @ voters["votes"], class_costs(prior)
    proba = _proba_led_by((votes - costs).argmax(axis=1), voters["trust"] * votes - costs)
    # A transformer's fit_transform and transform may round the same row differently.
    rows, points = _same_rows(distances)
    proba[rows] = known[voters["rows"][points]]
    return proba


def _proba_led_by(labels: Ints, logits: Floats) -> Floats:
    """Return the softmax of the logits, with each row's label raised to be its likeliest class."""
    own = labels[:, None] == np.arange(logits.shape[1])
    rival = np.where(own, -np.inf, logits).max(axis=1, keepdims=True)
    return np.asarray(softmax(np.where(own, np.maximum(logits, rival + MIN_LEAD), logits), axis=1))


def _same_rows(distances: Sparse) -> tuple[Ints, Ints]:
    """Return the queries that are one of the points up to rounding, and those points."""
    rows = np.repeat(np.arange(distances.shape[0]), np.diff(distances.indptr))
    reach = np.maximum.reduceat(distances.data, distances.indptr[:-1])
    close = np.flatnonzero(distances.data <= SAME_ROW_TOL * reach[rows])
    close = close[np.argsort(distances.data[close], kind="stable")]
    same, nearest = np.unique(rows[close], return_index=True)
    return same, distances.indices[close[nearest]]
