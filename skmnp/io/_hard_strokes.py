"""Strokes with hard edges, where each distinct value is a paint of its own."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from skmnp._picture import to_rgb
from skmnp._typing import Floats, Ints, Mask
from skmnp.io._image import Image
from skmnp.io._paints import RIM, Paint, distance, named_blank

# Smoothing leaves at least this many levels between a layer and a paint.
_FEWEST_RIMS = 3
# Relative to all pixels: in a photograph, more than this many differ from the next in their row.
_BUSY = 0.4
# Relative to the other borders: a band keeps two regions apart if theirs is shorter than this.
_APART = 0.1
# In labels: how far NIfTI's scaling may have moved one from a whole number.
_ROUNDING = 0.02
# Lower grey levels are too dark to paint with, so they are numbers that someone chose.
_DARKEST_LEVEL = 64
# A file with more distinct values than this may be a photograph.
FEW_VALUES = 64
VOID = 255
_PAPER_LEVELS = (0, 255, 65535)


def distinct_values(layer: Image, where: Mask) -> tuple[list[Paint], Ints]:
    """Return the values at `where` in their order, and for each pixel its index or -1."""
    pixels = layer.channels[where]
    is_numbered = layer.stored is not None or bool((pixels == pixels[:, :1]).all())
    values, position, inverse = _unique(
        _codes(pixels) if layer.stored is None else layer.stored[where]
    )
    which = np.full(where.shape, -1, np.int32)
    which[where] = inverse
    colours = [tuple(colour) for colour in to_rgb(pixels[position]).tolist()]
    if not is_numbered:
        return [Paint(colour) for colour in colours], which
    numbers = _as_typed(pixels[position, 0] if layer.stored is None else values)
    is_index = layer.stored is not None and layer.channel_axis is not None
    pairs = zip(colours, numbers, strict=True)
    return [
        Paint(colour, number, is_index, layer.names.get(number)) for colour, number in pairs
    ], which


def _as_typed(numbers: NDArray[Any]) -> list[Any]:
    """Return distinct numbers as someone would type them: whole, or with the fewest digits."""
    if numbers.dtype.kind != "f":
        return [int(number) for number in numbers]
    whole = np.rint(numbers)
    if np.abs(numbers - whole).max() <= _ROUNDING and np.diff(whole).all():
        return [int(number) for number in whole]
    return [int(number) if number % 1 == 0 else float(str(number)) for number in numbers]


def _codes(pixels: NDArray[Any]) -> NDArray[Any]:
    """Return one number for each pixel, equal where all channels are."""
    codes = pixels[:, 0]
    for channel in pixels.T[1:]:
        if pixels.dtype == np.uint8 and pixels.shape[1] < 8:
            codes = codes.astype(np.int64) << 8 | channel
        else:
            codes = _unique(codes)[2].astype(np.int64) << 32 | _unique(channel)[2]
    return codes


def _unique(codes: NDArray[Any]) -> tuple[NDArray[Any], Ints, Ints]:
    """Return the distinct codes, a position of each, and each position's index among them."""
    values = np.unique(codes)
    inverse = np.searchsorted(values, codes).astype(np.int32)
    position = np.empty(len(values), np.intp)
    position[inverse] = np.arange(len(codes))
    return values, position, inverse


def count(which: Ints, n_paints: int) -> Ints:
    """Return the number of pixels of each paint."""
    return np.bincount(which[which >= 0], minlength=n_paints)


def count_rims(which: Ints, strengths: Floats | Ints) -> int:
    """Return the number of paints that occur only at the edge of a stronger one."""
    ranks = np.unique(strengths, return_inverse=True)[1].astype(np.int32)
    rank = np.append(ranks, np.int32(-1))[which]
    # Strokes are painted, and smoothed, within a plane.
    on_slope = ndimage.maximum_filter(rank, (1,) * (which.ndim - 2) + (3, 3)) > rank
    n_on_slope = count(np.where(on_slope, which, -1), len(ranks))
    return int((n_on_slope > RIM * count(which, len(ranks))).sum())


def has_soft_edges(paints: list[Paint], which: Ints) -> bool:
    """Tell whether most values only lead from the layer up to a paint, as smoothing leaves them."""
    if len(paints) <= _FEWEST_RIMS or all(map(_is_label, paints)):
        return False
    if len(paints) > FEW_VALUES and (which[..., 1:] != which[..., :-1]).mean() > _BUSY:
        return True
    colours = np.array([paint.rgb for paint in paints])
    layer = colours[count(which, len(paints)).argmax()]
    return count_rims(which, distance(colours, layer)) >= max(_FEWEST_RIMS, (len(paints) - 1) / 2)


def _is_label(paint: Paint) -> bool:
    """Tell whether a paint is a number that someone chose, rather than a shade."""
    is_number = isinstance(paint.value, int) and not paint.is_index
    return paint.name is not None or (is_number and abs(paint.value or 0) < _DARKEST_LEVEL)


def find_blank(paints: list[Paint], which: Ints, unmarked: str | None) -> int | None:
    """Return the index of the value that stands for no mark, or None if all are marks."""
    if unmarked is not None:
        return named_blank(unmarked, paints)
    values = [paint.value for paint in paints]
    if -1 in values:
        return values.index(-1)
    if any(paint.name for paint in paints):
        return 0 if values[0] == 0 else None
    if _has_void(paints, which):
        return values.index(VOID)
    counts = count(which, len(paints))
    if len(paints) == 3 and (band := _separator(which)) is not None:
        if values == [0, 1, 2] and band not in (0, counts.argmax()):
            warnings.warn(
                f"{paints[band]} keeps the other two values apart, so it is taken as a trimap's "
                "unmarked band; pass --unmarked 0 if it is a stroke",
                stacklevel=2,
            )
        return band
    return _layer_itself(paints, counts)


def _layer_itself(paints: list[Paint], counts: Ints) -> int | None:
    """Return the commonest value, unless it is a label that happens to cover much."""
    commonest = int(counts.argmax())
    layer, lowest = paints[commonest], paints[0]
    is_colour = layer.value is None or layer.is_index
    if layer.value in _PAPER_LEVELS or (is_colour and is_paper(layer)):
        return commonest
    if len(paints) == 2:
        return None
    if layer.value is None:
        return commonest
    # Where there is a 0, only a wide expanse of grey is the layer in its place.
    is_grey = len(set(layer.rgb)) == 1 if layer.is_index else _DARKEST_LEVEL <= layer.value < VOID
    is_dominant = 2 * counts[commonest] > counts.sum()
    if lowest.value == 0 and is_paper(lowest) and not (is_grey and is_dominant):
        return 0
    return commonest if is_dominant else None


def is_paper(paint: Paint) -> bool:
    """Tell whether a paint is black or white."""
    return paint.rgb in ((0, 0, 0), (255, 255, 255))


def _has_void(paints: list[Paint], which: Ints) -> bool:
    """Tell whether 255 is PASCAL VOC's void: by its colour, or as the labels' outline."""
    if paints[-1].value != VOID or len(paints) < 2:
        return False
    if paints[-1].rgb == (224, 224, 192):
        return True
    if paints[0].value != 0 or len(paints) < 3:
        return False
    groups = np.array([0, *[1] * (len(paints) - 2), 2, -1])[which]
    return _separator(groups) == 2


def _separator(which: Ints) -> int | None:
    """Return the one of three values that keeps the others apart, as a trimap's band does."""
    borders = np.zeros(3, np.intp)
    for axis in range(which.ndim):
        along = np.moveaxis(which, axis, 0)
        differ = (along[1:] != along[:-1]) & (along[1:] >= 0) & (along[:-1] >= 0)
        borders += np.bincount(3 - along[1:][differ] - along[:-1][differ], minlength=3)
    # borders[k] is the length of the border between the two values other than k.
    shortest, middle, _ = np.sort(borders)
    return int(borders.argmin()) if shortest < _APART * middle else None
