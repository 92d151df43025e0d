"""Superpixels, and the penalties that are functions of them."""

from inspect import signature
from numbers import Integral
from typing import Any

import numpy as np
from scipy import sparse
from skimage.segmentation import slic

from skmnp._labelling._clusters import read_clusters
from skmnp._typing import Floats, Ints, Mask
from skmnp.functions import Cut, SubmodularFunction
from skmnp.image import _tuning as tuning
from skmnp.image._features import Singles
from skmnp.image._hinted_image import HintedImage


def read_superpixels(superpixels: Any, hinted: HintedImage, features: Singles) -> Ints:
    """Return flat labels from 0, for a count or for the user's own labels."""
    if not isinstance(superpixels, Integral):
        return read_clusters(hinted.layer(superpixels, "superpixels"), hinted.shape)
    if hinted.spacing is None:
        raise ValueError("A count of superpixels needs a grid, but X is a table; set image_shape.")
    return _close_gaps(_slic(features, int(superpixels), hinted.spacing))


def split_superpixels(labels: Ints, hinted: HintedImage) -> Ints:
    """Return new labels from 0, split along the edges of the box and of the mask."""
    for region in (hinted.inside, hinted.mask):
        if region is not None:
            labels = 2 * labels + region.ravel()
    return _close_gaps(labels)


def build_penalty(penalty: Any, hinted: HintedImage, superpixels: Ints | None) -> Any:
    """Call a penalty that is a callable: with X, and with the `superpixels` if it names them."""
    if not callable(penalty) or isinstance(penalty, SubmodularFunction):
        return penalty
    if superpixels is not None and "superpixels" in _parameters(penalty):
        return penalty(
            hinted.as_given(), superpixels=superpixels.reshape(hinted.sample_shape).copy()
        )
    return penalty(hinted.as_given())


def tie_superpixels(
    cut: Cut, superpixels: Ints, usable: Mask, consistency: float, penalty: SubmodularFunction
) -> SubmodularFunction:
    """Return the cut and the penalty on one ground set: the pixels, and then the superpixels.

    Each pixel pays `consistency` for differing from its superpixel's element. With no penalty that
    element would side with the majority, and so charge what `Concave("min", superpixels)` does.
    """
    count = int(superpixels.max()) + 1
    if penalty.n != count:
        raise ValueError(
            f"penalty is over {penalty.n} elements, but X has {cut.n} pixels in {count} "
            "superpixels; pass a callable that builds it from (X, superpixels)."
        )
    n, pixels = cut.n + count, np.flatnonzero(usable)
    ends = pixels, cut.n + superpixels[pixels]
    ties = sparse.coo_array((np.full(len(pixels), float(consistency)), ends), shape=(n, n))
    return (
        cut.embed(np.arange(cut.n), n) + Cut(ties + ties.T) + penalty.embed(np.arange(cut.n, n), n)
    )


def _slic(features: Singles, count: int, spacing: Floats) -> Ints:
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


def _close_gaps(labels: Ints) -> Ints:
    return np.asarray((np.cumsum(np.bincount(labels) > 0) - 1)[labels])


def _parameters(function: Any) -> list[str]:
    try:
        return list(signature(function).parameters)
    except ValueError:
        # Some compiled functions have no signature.
        return []
