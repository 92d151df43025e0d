"""The full-resolution grid: its edges and its superpixels."""

import math
from typing import Any

import numpy as np
from skimage.segmentation import slic

from skmnp._typing import Floats, Ints, Mask
from skmnp.functions import Cut
from skmnp.functions._grid_edges import edge_ends
from skmnp.image import _tuning as tuning
from skmnp.image._coarse_grid import cell_side
from skmnp.image._features import Singles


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
    softness = total / count / tuning.SHARPNESS if total else 1.0
    # The outlines of a large image are blurred over more pixels.
    weight = tuning.EDGE_WEIGHT * smoothness * math.sqrt(cell_side(shape))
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
        compactness=tuning.COMPACTNESS,
        max_num_iter=5,
        sigma=1,
        spacing=spacing,
        convert2lab=False,
        min_size_factor=0.25,
        start_label=0,
    )
    return np.asarray(labels.ravel())


def _squared_steps(features: Singles, tails: Any, heads: Any) -> Singles:
    steps = features[:, *tails] - features[:, *heads]
    return np.asarray(np.einsum("c...,c...->...", steps, steps))
