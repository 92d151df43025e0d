"""Copies of the image that differ from it: in their tones, or under paint that it shows through."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage
from scipy.optimize import isotonic_regression

from skmnp._picture import Bytes
from skmnp._typing import Floats, Mask

_LUMA = np.array([0.299, 0.587, 0.114], np.float32)
# A tone curve has so many even steps, and as many that hold equal shares of the pixels.
_N_STEPS = 256
# In 8-bit levels: the channels of a grey pixel differ by less, compression noise included.
GREY_SPREAD = 16
# In 8-bit levels: a step in the image that is large enough to be measured under paint, and how far
# rounding on both its sides may move it.
_CLEAR_STEP, _ROUNDING = 8, 1.5
# Paint is translucent if so many steps are measured, and this share of them shrinks by one factor.
_FEWEST_STEPS, _AGREEING = 20, 0.8
# Relative to the image's own contrast: what paint that is translucent, yet visible, leaves of it.
_LEAST_SHOWING, _MOST_SHOWING = 0.1, 0.9


class ToneCurves:
    """Rising curves from an image's values to the colours of its copy, fitted at some pixels.

    They cover another depth, a display window, a gamma and a grey copy of a colour image.
    """

    def __init__(self, values: NDArray[Any], rgb: Bytes) -> None:
        is_grey = np.ptp(rgb, axis=-1) < GREY_SPREAD
        self._is_grey = values.shape[-1] != 3 or is_grey.mean() > 0.5
        if self._is_grey and is_grey.any():
            # Whatever has a colour is paint.
            values, rgb = values[is_grey], rgb[is_grey]
        self._curves = list(map(_fit_curve, self._sources(values), rgb.T))

    def __call__(self, values: NDArray[Any]) -> Bytes:
        """Return channels-last values as the copy shows them."""
        pairs = zip(self._sources(values), self._curves, strict=True)
        shown = [np.rint(np.interp(source, *curve)).astype(np.uint8) for source, curve in pairs]
        return np.broadcast_to(np.stack(shown, axis=-1), (*values.shape[:-1], 3))

    def _sources(self, values: NDArray[Any]) -> list[NDArray[Any]]:
        values = np.nan_to_num(values, posinf=0, neginf=0)
        if not self._is_grey:
            return list(np.moveaxis(values, -1, 0))
        return [values @ _LUMA if values.shape[-1] == 3 else values.mean(axis=-1)]


def _fit_curve(source: NDArray[Any], shown: Bytes) -> tuple[Floats, Floats]:
    """Return the knots of a curve through the median of each step, which paint does not move."""
    source = source.astype(np.float64)
    shares = np.linspace(0, 1, _N_STEPS)
    edges = np.union1d(np.quantile(source, shares), source.min() + shares * np.ptp(source))
    step = np.searchsorted(edges, source)
    steps, counts = np.unique(step, return_counts=True)
    x, y = (ndimage.median(v, step, steps) for v in (source, shown.astype(np.float64)))
    return x, isotonic_regression(y, weights=counts).x


def made_opaque(rgb: Bytes, under: Bytes, painted: Mask) -> Bytes | None:
    """Return the copy as if its paint were opaque, or None unless all of it is evenly translucent.

    Under paint of opacity a, each step between neighbours is 1 - a times the image's own.
    """
    inner = ndimage.minimum_filter(painted, (1,) * (painted.ndim - 2) + (3, 3))
    pairs = inner[..., 1:] & inner[..., :-1]
    own, wanted = (
        picture[..., 1:, :][pairs].astype(np.float32) - picture[..., :-1, :][pairs]
        for picture in (rgb, under)
    )
    is_clear = np.abs(wanted) >= _CLEAR_STEP
    if is_clear.sum() < _FEWEST_STEPS:
        return None
    own, wanted = own[is_clear], wanted[is_clear]
    showing = np.median(own / wanted)
    agrees = np.abs(own - showing * wanted) <= _ROUNDING
    if not _LEAST_SHOWING < showing < _MOST_SHOWING or agrees.mean() < _AGREEING:
        return None
    showing = own[agrees] @ wanted[agrees] / (wanted[agrees] @ wanted[agrees])
    opaque = rgb.copy()
    opaque[painted] = np.rint((rgb[painted] - showing * under[painted]) / (1 - showing)).clip(
        0, 255
    )
    return opaque
