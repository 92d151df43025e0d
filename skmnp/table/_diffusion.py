"""Class probabilities from labels that spread along a graph.

A bare minimum cut with few labels cuts the labelled nodes off and gives the rest one class.
Unaries from diffusion prevent that.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg
from scipy.special import softmax

from skmnp._labelling._neighbours import neighbour_weights
from skmnp._typing import Floats, Sparse

# A walk stops at each step with a chance of STOP_RATE times the share of labelled nodes, so that it
# is long enough to meet a few labels. STOP_RANGE bounds that chance, and with it the solver's work.
STOP_RATE = 0.4
STOP_RANGE = (1e-4, 0.1)
# The residual of the linear solve, relative to the seeds.
RESIDUAL_TOL = 1e-7
# Mass below this, relative to the mean mass, or a lead below it, is within the solve's error.
REACH_TOL = 1e-5
# Further rounds would force the classes' sizes to follow the labels', against the graph.
BALANCE_ROUNDS = 2
# The share of a left-out label that stays, so that a node with no edges still has mass.
OWN_SHARE = 1e-2
# The least lead of the median node's likeliest class over its second, in nats.
MEDIAN_LEAD = 2.0


def diffuse(
    W: Sparse,
    seeds: Floats,
    points: Floats | Sparse,
    n_neighbors: int,
    n_jobs: int | None = None,
    *,
    leave_out: bool = False,
) -> Floats:
    """Return class probabilities of shape (n, k), from `seeds`, each node's count of each label.

    Nodes that no label reaches, as in a component with none, take the probabilities of the
    reached nodes nearest to them among `points`. With `leave_out` a node does not see its own
    label, or one label's worth of several: that is for callers who count the labels themselves.
    """
    mass = _spread(W, seeds)
    if leave_out:
        own = seeds / np.maximum(seeds.sum(axis=1, keepdims=True), 1)
        mass = np.maximum(mass - (1 - OWN_SHARE) * own, 0.0)
    total = mass.sum(axis=1)
    reached = total > REACH_TOL * total.mean()
    proba = np.empty_like(mass)
    proba[reached] = _sharpen(_balance(mass[reached], seeds.sum(axis=0)))
    if not reached.all():
        weights = neighbour_weights(points[reached], points[~reached], n_neighbors, n_jobs)
        proba[~reached] = weights @ proba[reached]
    return proba


def _spread(W: Sparse, seeds: Floats) -> Floats:
    """Solve (I - alpha D^-1/2 W D^-1/2) mass = seeds, the linear system of label spreading."""
    alpha = 1 - np.clip(STOP_RATE * seeds.any(axis=1).mean(), *STOP_RANGE)
    degree = W.sum(axis=1)
    scale = sparse.diags_array(np.where(degree > 0, degree, 1.0) ** -0.5)
    system = sparse.csr_array(sparse.eye_array(len(degree)) - alpha * (scale @ W @ scale))
    # All classes go in one solve, so that each iteration reads the graph once.
    stacked = LinearOperator(
        (seeds.size, seeds.size), lambda v: (system @ v.reshape(seeds.shape)).ravel(), dtype=float
    )
    mass, _ = cg(stacked, seeds.ravel(), rtol=RESIDUAL_TOL)
    return np.asarray(np.maximum(mass, 0.0).reshape(seeds.shape))


def _balance(mass: Floats, counts: Floats) -> Floats:
    """Normalize class mass: scale each class towards its share of the labels, and rows to 1."""
    for _ in range(BALANCE_ROUNDS):
        mass = mass * (counts / np.maximum(mass.sum(axis=0), np.finfo(float).eps))
        mass /= mass.sum(axis=1, keepdims=True)
    return mass


def _sharpen(proba: Floats) -> Floats:
    """Raise probabilities that are nearly even to the power that gives them `MEDIAN_LEAD`.

    In many dimensions a long walk forgets where it began. Its probabilities still rank the classes
    well, but are too flat to stop the cut from giving all nodes one class.
    """
    if proba.shape[1] == 1:
        return proba
    logits = np.log(np.maximum(proba, np.finfo(float).tiny))
    second, best = np.partition(logits, -2, axis=1)[:, -2:].T
    lead = np.median(best - second)
    if not REACH_TOL < lead < MEDIAN_LEAD:
        return proba
    return np.asarray(softmax(logits * (MEDIAN_LEAD / lead), axis=1))
