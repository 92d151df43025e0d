"""Smoothing that erases no class.

A cut shrinks whatever has a long boundary for its size. In many dimensions that is any small
class, and at some smoothness it goes at once. So the smoothness is lowered until all survive.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import softmax

from skmnp._labelling._marks import UNMARKED
from skmnp._labelling._solve import Labelling, solve_labels
from skmnp._typing import Floats, Ints
from skmnp.functions import Cut
from skmnp.table._energy import GroundSet

# A class keeps this share of the rows that the unaries are expected to give it rightly, less a few
# rows of slack, and at least one row.
KEPT_SHARE = 0.9
SLACK_ROWS = 2
# Among fewer open rows than this, correcting one or two cannot be told from erasing a class.
MIN_OPEN_ROWS = 20
# Each try halves the smoothness, to MAX_RETRY nats at most. Below MIN_RETRY comes 0.
MIN_RETRY, MAX_RETRY = 0.3, 12.0


def smooth_safely(
    build: Callable[[float], GroundSet], smoothness: float, solver: str
) -> tuple[float, GroundSet, Labelling]:
    """Return the first smoothness at which all classes survive, with its ground set and labels."""
    ground = build(smoothness)
    least = _least_sizes(ground)
    while True:
        labelling = solve_labels(ground.costs, Cut(ground.W), marks=ground.marks, solver=solver)
        if smoothness == 0 or (_class_sizes(ground, labelling.labels) >= least).all():
            return smoothness, ground, labelling
        smoothness = min(smoothness / 2, MAX_RETRY) if smoothness / 2 >= MIN_RETRY else 0.0
        ground = build(smoothness)


def _least_sizes(ground: GroundSet) -> Floats:
    """Return the number of open rows that each class must keep."""
    found = ground.costs.argmin(axis=1)
    sizes = _class_sizes(ground, found)
    if sizes.sum() < MIN_OPEN_ROWS:
        return np.zeros_like(sizes)
    confidence = softmax(-ground.costs / ground.sizes[:, None], axis=1).max(axis=1)
    expected = _class_sizes(ground, found, confidence)
    return np.maximum(KEPT_SHARE * expected - SLACK_ROWS, np.minimum(sizes, 1))


def _class_sizes(ground: GroundSet, labels: Ints, weights: Floats | float = 1.0) -> Floats:
    """Count the rows of each class that are not held."""
    rows = weights * ground.sizes * (ground.marks == UNMARKED)
    return np.asarray(np.bincount(labels, rows, ground.costs.shape[1]), dtype=np.float64)
