"""The full-resolution grid: its edges, its superpixels, and a split that needs no marks."""

import math
from typing import Any

import numpy as np
from skimage.filters import threshold_otsu
from skimage.segmentation import slic

from skmnp._typing import Floats, Ints, Mask
from skmnp.functions import Cut
from skmnp.functions._grid import edge_ends
from skmnp.image._coarse_grid import cell_side
from skmnp.image._features import Singles

# An edge of contrast c weighs EDGE_WEIGHT * smoothness / (1 + SHARPNESS * c), with c 1 on average.
# Weights grow with the root of a large image's width, whose outlines are blurred over more pixels.
EDGE_WEIGHT, SHARPNESS = 2.0, 2.0
# SLIC's balance of space against features that it has scaled to the range from 0 to 1.
COMPACTNESS = 0.15


def pixel_cut(features: Singles, spacing: Floats, mask: Mask | None, smoothness: float) -> Cut:
    """Return the cut between axis neighbours, cheap across edges and absent off the mask."""
    shape = features.shape[1:]
    ends = [edge_ends(tuple(offset)) for offset in np.eye(len(shape), dtype=int).tolist()]
    squares = [_squared_steps(features, *pair) for pair in ends]
    kept = [] if mask is None else [mask[tails] & mask[heads] for tails, heads in ends]
    for values, where in zip(squares, kept, strict=False):
        values *= where
    count = sum(map(np.count_nonzero, kept)) if kept else sum(values.size for values in squares)
    total = sum(float(values.sum(dtype=np.float64)) for values in squares)
    softness = total / count / SHARPNESS if total else 1.0
    weight = EDGE_WEIGHT * smoothness * math.sqrt(cell_side(shape))
    for axis, values in enumerate(squares):
        values += np.float32(softness)
        np.divide(np.float32(weight * softness / spacing[axis]), values, out=values)
        if kept:
            values *= kept[axis]
    return Cut.from_grid(shape, squares)


def find_superpixels(features: Singles, count: int, spacing: Floats) -> Ints:
    """Return about `count` SLIC superpixels, flat and numbered from 0."""
    if count >= features[0].size:
        return np.arange(features[0].size)
    if features.ndim == 2:
        features, spacing = features[:, None], np.ones(2)
    labels = slic(  # type: ignore[no-untyped-call, unused-ignore]
        np.moveaxis(features, 0, -1),
        count,
        compactness=COMPACTNESS,
        max_num_iter=5,
        sigma=1,
        spacing=spacing,
        convert2lab=False,
        min_size_factor=0.25,
        start_label=0,
    )
    return np.asarray(labels.ravel())


def split_in_two(values: Singles, outer: Mask) -> Mask:
    """Split values at Otsu's threshold, and return the side that has fewer of the `outer` ones."""
    high = values > threshold_otsu(values)
    return np.asarray(~high if 2 * high[outer].sum() > outer.sum() else high)


def nearest_level_set(x: Floats, area: float, mask: Mask | None) -> Mask:
    """Return the set ``x <= t`` within the mask whose size is nearest to `area`."""
    usable = np.ones(x.shape, dtype=bool) if mask is None else mask.reshape(x.shape)
    levels, counts = np.unique(x[usable], return_counts=True)
    best = np.abs(np.append(0, counts.cumsum()) - area).argmin()
    return np.asarray(usable & (x <= np.append(-np.inf, levels)[best]))


def _squared_steps(features: Singles, tails: Any, heads: Any) -> Singles:
    steps = features[:, *tails] - features[:, *heads]
    return np.asarray(np.einsum("c...,c...->...", steps, steps))


def is_batch(X: Any) -> bool:
    """Tell a list of images from one image or table, which may itself be made of nested lists."""
    is_objects = isinstance(X, np.ndarray) and X.dtype == object and X.ndim == 1
    if not (is_objects or isinstance(X, list | tuple)) or len(X) == 0:
        return False
    return not isinstance(X[0], list | tuple) and np.ndim(X[0]) >= 2
