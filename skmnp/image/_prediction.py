"""What a fitted model says about other images, and about other sizes of its object."""

from typing import Any

import numpy as np

from skmnp._labelling._neighbours import neighbour_weights
from skmnp._typing import Floats, Ints, Mask
from skmnp.image import _tuning as tuning
from skmnp.image._appearance import Appearance
from skmnp.image._hinted_image import HintedImage


def label_rows(
    rows: HintedImage, fitted: HintedImage, labels: Ints, appearance: Appearance, smoothness: float
) -> Ints:
    """Label each row of a table on its own, next to the fitted rows and their fixed labels."""
    known = np.arange(len(labels)) if fitted.mask is None else np.flatnonzero(fitted.mask)
    points, labels = fitted.pixels.T[known], labels[known]
    queries = rows.pixels.T if rows.mask is None else np.where(rows.mask, rows.pixels, 0).T
    costs: Any = rows.unary
    if costs is None:
        costs = appearance.costs(rows, appearance.feature_map.features(rows.image, rows.mask))
    weights = neighbour_weights(points, queries, tuning.N_NEIGHBORS)
    votes = tuning.TABLE_WEIGHT * smoothness * weights @ np.eye(len(costs))[labels]
    nearest = np.ravel(weights.argmax(axis=1))
    is_known = (points[nearest] == queries).all(axis=1) & (rows.unary is None)
    return np.asarray(np.where(is_known, labels[nearest], (costs.T - votes).argmin(axis=1)))


def nearest_level_set(x: Floats, area: float, mask: Mask | None) -> Mask:
    """Return the set ``x <= t`` within the mask whose size is nearest to `area`."""
    usable = np.ones(x.shape, dtype=bool) if mask is None else mask.reshape(x.shape)
    levels, counts = np.unique(x[usable], return_counts=True)
    best = np.abs(np.append(0, counts.cumsum()) - area).argmin()
    return np.asarray(usable & (x <= np.append(-np.inf, levels)[best]))
