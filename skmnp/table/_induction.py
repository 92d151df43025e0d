"""From the labels of the training rows to class probabilities."""

import numpy as np
from scipy.special import softmax

from skmnp._labelling._marks import UNMARKED
from skmnp._typing import Floats, Ints
from skmnp.table._energy import GroundSet
from skmnp.table._rows import Keys

# The least lead of an element's own label over the other classes, in nats.
MIN_LEAD = 1e-6


def conditional_proba(ground: GroundSet, labels: Ints) -> Floats:
    """Return the probability of each class for each element, given its neighbours' labels.

    A cluster gets the probabilities of its average row.
    """
    own = labels[:, None] == np.arange(ground.costs.shape[1])
    logits = ground.W @ own.astype(np.float64) - ground.costs
    if ground.clusters is not None:
        logits /= np.bincount(ground.clusters)[:, None]
    # A tie or a penalty can leave the solved label short of being the likeliest.
    rival = np.where(own, -np.inf, logits).max(axis=1)
    logits[own] = np.maximum(logits[own], rival + MIN_LEAD)
    proba: Floats = softmax(logits, axis=1)
    held = ground.marks != UNMARKED
    proba[held] = own[held]
    return proba


def index_rows(keys: Keys, labels: Ints) -> tuple[Keys, Ints]:
    """Return the sorted distinct keys, and for each a row that has its commonest label."""
    distinct, groups = np.unique(keys, return_inverse=True)
    return distinct, typical_rows(groups, labels)


def typical_rows(groups: Ints, labels: Ints) -> Ints:
    """Return, for each group, the first of its rows that have its commonest label."""
    pairs = groups * (labels.max() + 1) + labels
    _, first, counts = np.unique(pairs, return_index=True, return_counts=True)
    ranked = first[np.lexsort((-counts, groups[first]))]
    return ranked[np.flatnonzero(np.diff(groups[ranked], prepend=-1))]


def look_up(keys: Keys, known: Keys, rows: Ints) -> Ints:
    """Return the entry of `rows` for each key that is among the sorted `known`, and else -1."""
    positions = np.minimum(np.searchsorted(known, keys), len(known) - 1)
    return np.where(known[positions] == keys, rows[positions], -1)
