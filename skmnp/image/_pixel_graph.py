"""The edges between pixels at full resolution, or between the rows of a table."""

import math
from typing import Any

import numpy as np
from scipy import sparse

from skmnp._labelling._neighbours import neighbour_graph, unit_degree
from skmnp._typing import Floats, Mask
from skmnp.functions import Cut
from skmnp.functions._grid_edges import edge_ends
from skmnp.image import _tuning as tuning
from skmnp.image._coarse_grid import cell_side
from skmnp.image._features import Singles
from skmnp.image._hinted_image import HintedImage


def neighbour_cut(hinted: HintedImage, features: Singles, smoothness: float) -> Cut:
    """Return the cut between an image's adjacent pixels, or between a table's nearest rows."""
    if hinted.spacing is not None:
        weights = pixel_weights(features, hinted.spacing, hinted.mask, smoothness)
        return Cut.from_grid(hinted.shape, weights)
    rows = np.flatnonzero(hinted.usable)
    W = unit_degree(neighbour_graph(hinted.pixels.T[rows], tuning.N_NEIGHBORS)).tocoo()
    entries = tuning.TABLE_WEIGHT * smoothness * W.data, (rows[W.row], rows[W.col])
    return Cut(sparse.coo_array(entries, shape=hinted.shape * 2))


def pixel_weights(
    features: Singles,
    spacing: Floats,
    mask: Mask | None,
    smoothness: float,
    *,
    shape: tuple[int, ...] | None = None,
    contrast: float | None = None,
) -> list[Singles]:
    """Return the weights between neighbours along each axis: low across edges, 0 off the mask.

    For a block of an image, pass the whole one's `shape`, and its mean squared step as `contrast`.
    """
    ends = [edge_ends(tuple(offset)) for offset in np.eye(len(spacing), dtype=int).tolist()]
    squares = [_squared_steps(features, *pair) for pair in ends]
    kept = [] if mask is None else [mask[tails] & mask[heads] for tails, heads in ends]
    for values, where in zip(squares, kept, strict=False):
        values *= where
    if contrast is None:
        count = sum(map(np.count_nonzero, kept)) if kept else sum(values.size for values in squares)
        contrast = sum(float(values.sum(dtype=np.float64)) for values in squares) / max(count, 1)
    softness = contrast / tuning.SHARPNESS or 1.0
    # The outlines of a large image are blurred over more pixels.
    weight = tuning.EDGE_WEIGHT * smoothness * math.sqrt(cell_side(shape or features.shape[1:]))
    for axis, values in enumerate(squares):
        values += np.float32(softness)
        np.divide(np.float32(weight * softness / spacing[axis]), values, out=values)
        if kept:
            values *= kept[axis]
    return squares


def _squared_steps(features: Singles, tails: Any, heads: Any) -> Singles:
    steps = features[:, *tails] - features[:, *heads]
    return np.asarray(np.einsum("c...,c...->...", steps, steps))
