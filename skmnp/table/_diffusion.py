"""Evidence from labels that spread along the graph.

Each label sends one unit of mass on a random walk, and a class's mass is the mean over its labels.
That estimates where the class lies, whatever its number of labels.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, reverse_cuthill_mckee
from scipy.sparse.linalg import LinearOperator, cg

from skmnp._labelling._neighbours import averaging_weights
from skmnp._typing import Floats, Ints, Mask, Sparse
from skmnp.table._evidence import Evidence, Labelled, typical_lead
from skmnp.table._given_graph import scaled
from skmnp.table._graph import TableGraph
from skmnp.table._search import RowSearch

# A walk stops at each step with a chance of STOP_RATE times the share of labelled nodes, so that it
# is long enough to meet a few labels. STOP_RANGE bounds that chance, and with it the solver's work.
STOP_RATE = 0.4
STOP_RANGE = (1e-4, 0.1)
# The long walk takes these steps more, which blur the peak around each label: in many dimensions
# that peak is noise. It rests with the chance REST, or it would swing on a bipartite graph.
LONG_STEPS = 30
REST = 0.2
# Labels spread in N_FOLDS groups, each of which is scored by the others. The work grows with folds
# times classes times edges, so there are only two where the last two multiply to over MANY_ARCS.
N_FOLDS = 4
MANY_ARCS = 2**22
# The residual of the linear solve, relative to the seeds.
RESIDUAL_TOL = 1e-7
# Mass below this, relative to the mean mass, or a lead below it, is within the solve's error.
REACH_TOL = 1e-5
# Added to each class's mass at a node, relative to their mean, so that no class is ruled out.
SHARE_FLOOR = 0.1


class Sources(NamedTuple):
    """For each node and class, the labels that send mass: in the node's component, and in all."""

    local: Floats
    overall: Floats | Ints

    def within(self, mass: Floats, noise: float) -> Floats:
        """Score the classes that have labels in the component, by their mean mass."""
        return _log_shares(mass / np.maximum(self.local, 1), self.local > 0, noise)

    def between(self) -> Floats:
        """Score all classes by the share of their labels that lie in the component."""
        return _log_shares(
            self.local / np.maximum(self.overall, 1), np.ones(self.local.shape, bool)
        )


def diffuse(
    graph: TableGraph, labelled: Labelled, n_neighbors: int, n_jobs: int | None
) -> list[Evidence]:
    """Return the evidence of a short and of a long walk.

    Nodes that no label reaches, as in a component with none, take the scores of the reached nodes
    whose rows are nearest.
    """
    nodes, classes = labelled
    walk = Walk(graph.W, len(np.unique(nodes)) / graph.W.shape[0])
    n_classes = len(labelled.counts)
    folds = labelled.ranks() % (N_FOLDS if n_classes * graph.W.nnz <= MANY_ARCS else 2)
    parts = walk.spread(nodes, folds * n_classes + classes, (folds.max() + 1) * n_classes)
    parts = parts.reshape(2, -1, folds.max() + 1, n_classes)
    mass, own_fold = parts.sum(axis=2), parts[:, nodes, folds]
    # A class with one label has no other folds.
    others = mass[:, nodes] - own_fold * (labelled.counts > 1)
    total = mass[0].sum(axis=1)
    reached = total > REACH_TOL * total.mean()

    components = connected_components(graph.W, directed=False)[1]
    counts = np.zeros((folds.max() + 1, components.max() + 1, n_classes))
    np.add.at(counts, (folds, components[nodes], classes), 1)
    every = counts.sum(axis=0)
    # The labels that score each fold, by component and class.
    unseen = every - counts * (labelled.counts > 1)
    at_nodes = Sources(every[components], labelled.counts)
    at_labels = Sources(unseen[folds, components[nodes]], unseen.sum(axis=1)[folds])
    evidence = [
        _evidence(walk_mass, at_nodes, walk_others, at_labels, reached)
        for walk_mass, walk_others in zip(mass, others, strict=True)
    ]
    if not reached.all():
        search = RowSearch(graph.points[reached], min(n_neighbors, reached.sum()), n_jobs)
        weights = averaging_weights(*search.find(graph.points[~reached]), reached.sum())
        for scores, _ in evidence:
            scores[~reached] = weights @ scores[reached]
    return evidence


class Walk:
    """A random walk on W, in the symmetric form S = D^-1/2 W D^-1/2."""

    def __init__(self, W: Sparse, labelled_share: float) -> None:
        W = W + sparse.diags_array((W.sum(axis=1) == 0).astype(np.float64))
        # A product with S waits on memory, and less so if neighbours are stored close together.
        order = reverse_cuthill_mckee(W, symmetric_mode=True)
        W, self.places = W[order][:, order], np.argsort(order)
        self.scale = W.sum(axis=1) ** -0.5
        S, identity = scaled(W, self.scale), sparse.eye_array(W.shape[0])
        alpha = 1 - np.clip(STOP_RATE * labelled_share, *STOP_RANGE)
        self.system = sparse.csr_array(identity - alpha * S)
        self.step = sparse.csr_array(REST * identity + (1 - REST) * S)

    def spread(self, nodes: Ints, groups: Ints, n_groups: int) -> Floats:
        """Return each group's mass after both walks, from a unit at each node: (2, n, n_groups).

        The short walk solves (I - alpha S) mass = seeds. A node's mass is off by a factor that is
        the same for all groups.
        """
        seeds, starts = np.zeros((len(self.scale), n_groups)), self.places[nodes]
        np.add.at(seeds, (starts, groups), self.scale[starts])
        # All groups go in one solve, so that each iteration reads the graph once.
        stacked = LinearOperator(
            (seeds.size,) * 2, lambda v: (self.system @ v.reshape(seeds.shape)).ravel(), dtype=float
        )
        short = long = cg(stacked, seeds.ravel(), rtol=RESIDUAL_TOL)[0].reshape(seeds.shape)
        for _ in range(LONG_STEPS):
            long = self.step @ long
        return np.maximum([short[self.places], long[self.places]], 0.0)


def _evidence(
    mass: Floats, at_nodes: Sources, others: Floats, at_labels: Sources, reached: Mask
) -> Evidence:
    """Score one walk, from each class's mass at the nodes and the other folds' at the labels.

    A score has two parts: how likely the class is to be in the component, and how likely to be at
    this node of it. In many dimensions a walk all but forgets where it began, and still ranks the
    classes well, so the second part is magnified. The first is only as sure as a count of labels.
    """
    noise = REACH_TOL * (mass / at_nodes.overall).mean()
    within, held_out = at_nodes.within(mass, 0.0), at_labels.within(others, noise)
    contested = reached & (np.count_nonzero(at_nodes.local, axis=1) > 1)
    lead = typical_lead(within[contested]) if contested.any() else 0.0
    factor = 1 / min(lead, 1.0) if lead > REACH_TOL else 0.0
    return Evidence(factor * within + at_nodes.between(), factor * held_out + at_labels.between())


def _log_shares(values: Floats, among: Mask, noise: float = 0.0) -> Floats:
    """Return each class's log share, centred `among` some, or 0 where all are below `noise`."""
    number = np.maximum(among.sum(axis=1, keepdims=True), 1)
    values = np.maximum(values, 0.0) * among
    mean = values.sum(axis=1, keepdims=True) / number
    logs = among * np.log(values / np.where(mean > noise, mean, np.inf) + SHARE_FLOOR)
    return np.asarray(logs - among * logs.sum(axis=1, keepdims=True) / number)
