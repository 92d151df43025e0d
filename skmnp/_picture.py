"""Images, labels and norm points as 8-bit colour, without Matplotlib."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from skmnp._typing import Floats, Ints, Mask

Bytes: TypeAlias = NDArray[np.uint8]

# The background comes first. Both lists stay distinct under red-green colour blindness.
_LABEL_COLOURS = np.array(
    [
        (0, 114, 220),
        (255, 170, 0),
        (0, 190, 140),
        (230, 110, 180),
        (250, 240, 70),
        (110, 205, 255),
        (215, 70, 0),
        (150, 100, 230),
    ],
    np.uint8,
)
# From the most negative norm point (surely object) to the most positive.
NORM_POINT_COLOURS = np.array(
    [(150, 60, 0), (255, 170, 0), (250, 250, 250), (70, 150, 230), (10, 45, 110)], np.uint8
)
_BACKGROUND_BRIGHTNESS = 0.4


def to_rgb(pixels: NDArray[Any]) -> Bytes:
    """Return channels-last `pixels` as RGB; all but 8-bit values are stretched to their range."""
    n_channels = pixels.shape[-1]
    if n_channels not in (1, 3, 4):
        pixels = pixels.mean(axis=-1, keepdims=True)
    pixels = pixels[..., :3]
    if pixels.dtype != np.uint8:
        values = pixels.astype(np.float64)
        finite = np.isfinite(values)
        low, high = (values[finite].min(), values[finite].max()) if finite.any() else (0, 0)
        pixels = np.rint(np.where(finite, values - low, 0) * (255 / ((high - low) or 1)))
    return np.broadcast_to(pixels, (*pixels.shape[:-1], 3)).astype(np.uint8)


def label_colours(labels: Ints) -> Bytes:
    """Return a colour for each label from 0 up. No object gets the background's."""
    return _LABEL_COLOURS[np.where(labels > 0, (labels - 1) % (len(_LABEL_COLOURS) - 1) + 1, 0)]


def label_palette() -> Bytes:
    """Return 256 colours for a file of labels: black for 0, and no two of them equal."""
    labels = np.arange(256)
    palette = label_colours(labels)
    # Each time that the colours repeat they differ in the low bits of blue.
    palette[:, 2] ^= ((labels - 1) // (len(_LABEL_COLOURS) - 1)).astype(np.uint8)
    palette[0] = 0
    return palette


def paint_marks(rgb: Bytes, marks: Ints) -> Bytes:
    """Return `rgb` with the marks (negative: none) painted on it."""
    return np.where((marks >= 0)[..., None], label_colours(marks), rgb)


def paint_labels(rgb: Bytes, labels: Ints) -> Bytes:
    """Return `rgb` with the background dimmed and each object outlined."""
    dimmed = (rgb * np.float32(_BACKGROUND_BRIGHTNESS)).astype(np.uint8)
    picture = np.where((labels > 0)[..., None], rgb, dimmed)
    outline = _outline(labels)
    picture[outline] = label_colours(labels[outline])
    return picture


def _outline(labels: Ints) -> Mask:
    # The width follows the image's size, so that the line shows once the picture fits a screen.
    reach = 1 + max(labels.shape[-2:]) // 500
    window = (1,) * (labels.ndim - 2) + (2 * reach + 1,) * 2
    is_edge: Mask = ndimage.minimum_filter(labels, window) != ndimage.maximum_filter(labels, window)
    return is_edge & (labels > 0)


def norm_point_limits(x: Floats) -> tuple[float, float]:
    """Return the values below and above zero at which the colours saturate.

    Marked pixels lie far out, so the extremes would leave all others pale.
    """
    below, above = (np.percentile(v, 90) if v.size else 1.0 for v in (-x[x < 0], x[x > 0]))
    return -float(below), float(above)


def paint_norm_point(x: Floats) -> Bytes:
    """Return `x` in warm colours where it is negative and cool ones where it is positive."""
    low, high = norm_point_limits(x)
    stops = [low, low / 2, 0, high / 2, high]
    channels = [np.interp(np.nan_to_num(x), stops, ramp) for ramp in NORM_POINT_COLOURS.T]
    return np.stack(channels, axis=-1).round().astype(np.uint8)
