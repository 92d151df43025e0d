"""What a model says about the classes, and what it says of labels that it has not seen."""

from typing import NamedTuple

import numpy as np

from skmnp._typing import Floats, Ints


class Labelled(NamedTuple):
    """The labelled rows: the node of each in the table's graph, and its class index."""

    nodes: Ints
    classes: Ints

    @property
    def counts(self) -> Ints:
        return np.bincount(self.classes)

    def ranks(self) -> Ints:
        """Number the labels within each class, from 0."""
        order, counts = np.argsort(self.classes, kind="stable"), self.counts
        ranks = np.empty(len(order), dtype=np.intp)
        ranks[order] = np.arange(len(order)) - np.repeat(np.cumsum(counts) - counts, counts)
        return ranks


class Evidence(NamedTuple):
    """Class scores that sum to 0 in each row and do not favour a class for having more labels.

    `scores` has a row for each node. `held_out` has one for each labelled row, computed without
    that row's label, unless it is the only one of its class.
    """

    scores: Floats
    held_out: Floats


def typical_lead(scores: Floats) -> float:
    """Return by how much a node's best score typically exceeds its mean score."""
    return float(np.mean(scores.max(axis=1)))
