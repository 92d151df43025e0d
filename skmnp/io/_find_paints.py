"""What the strokes of a file lie on: a copy of the image, a transparent layer or a plain one."""

import math

import numpy as np

from skmnp._picture import Bytes, to_rgb
from skmnp._typing import Floats, Ints, Mask
from skmnp.io import _hard_strokes as hard
from skmnp.io import _soft_strokes as soft
from skmnp.io._copies import GREY_SPREAD, ToneCurves, made_opaque
from skmnp.io._image import Image, map_arrays
from skmnp.io._paints import Paint, distance, match, parse_colour

# A distance in 8-bit RGB, from what lies under the strokes to its compression noise.
_UNPAINTED = 20.0
# Relative to all pixels: the least that strokes leave of what they lie on.
_MIN_UNPAINTED_SHARE = 0.5
# Relative to all pixels: a file with more opaque ones does not use transparency to mark nothing.
_MOSTLY_OPAQUE = 0.95
# Relative to the distinct values: hard strokes may have this many that lie along another.
_MOST_RIMS = 0.25
# Relative to the pixels off the commonest colour: how many more of them tone curves must explain
# than the image does as it is.
_TONES_GAIN = 0.02
# A picture has more levels than this, and labels that follow its brightness have fewer.
_FEWEST_TONES = 16
# About this many pixels decide whether a file is a copy of the image.
_SAMPLE_SIZE = 200_000


def find_paints(
    layer: Image, image: Image | None, unmarked: str | None
) -> tuple[list[Paint], Ints, Paint | None]:
    """Return the paints, each pixel's index among them or -1, and the value that is no mark.

    `unmarked` names that value, or is "none"; by default it is inferred.
    """
    shown = _shown(layer)
    if not shown.any():
        return [], np.full(shown.shape, -1), None
    if image is not None and unmarked != "none":
        samples = _sample(layer), _sample(image)
        if (curves := _other_tones(*samples)) is not None:
            compared = shown & _shown(image) & _comparable(layer, image)
            return (*_on_toned_copy(layer, curves(image.channels), compared), None)
        if _is_copy(*samples):
            return (*_on_copy(layer, image, shown), None)
    opaque = shown if layer.alpha is None else shown & (layer.alpha >= 1)
    if unmarked is None and opaque.mean() <= _MIN_UNPAINTED_SHARE:
        return (*_on_transparent_layer(layer, shown), None)
    return _on_plain_layer(layer, shown, unmarked)


def _shown(image: Image) -> Mask:
    finite = np.asarray(np.isfinite(image.channels).all(axis=-1))
    return finite if image.alpha is None else finite & (image.alpha > 0)


def _sample(image: Image) -> Image:
    stride = math.ceil(math.sqrt(math.prod(image.grid_shape) / _SAMPLE_SIZE))
    every = (slice(None),) * (len(image.grid_shape) - 2) + (slice(None, None, stride),) * 2
    return map_arrays(image, lambda array: array[every])


def _is_copy(layer: Image, image: Image) -> bool:
    """Tell whether the image explains more of the file than the file's commonest colour does."""
    where = _shown(image) & _comparable(layer, image)
    shown, least = where & _shown(layer), _MIN_UNPAINTED_SHARE * where.sum()
    if shown.sum() <= least:
        return False
    paints, which = hard.distinct_values(layer, shown)
    which, is_same = which[shown], _is_same(layer, image)[shown]
    commonest = np.bincount(which).argmax()
    if len(paints) <= hard.FEW_VALUES:
        # Labels equal a dark or a binary image in most places too, but their layer also covers
        # some of the rest, and a trimap differs in its band alone.
        n_same, n_other = len(np.unique(which[is_same])), len(np.unique(which[~is_same]))
        is_covered = is_same[which == commonest].all()
        return bool(is_same.sum() > least and is_covered and n_same > 1 and n_same + n_other > 3)
    rgb = to_rgb(layer.channels)[shown]
    like_layer = distance(rgb, rgb[(which == commonest).argmax()]) < _UNPAINTED
    like_image = is_same | (distance(rgb, to_rgb(image.channels)[shown]) < _UNPAINTED)
    if is_same.sum() > least:
        like_layer, like_image = which == commonest, is_same
    # Many labels resemble the image here and there by chance.
    is_no_chance = layer.lossy or like_image[~like_layer].mean() > _MIN_UNPAINTED_SHARE
    return bool(like_image.sum() > max(like_layer.sum(), least) and is_no_chance)


def _other_tones(layer: Image, image: Image) -> ToneCurves | None:
    """Return the curves that explain a file as colours on a copy in other tones, if any do."""
    where = _shown(image) & _comparable(layer, image) & _shown(layer)
    if layer.channels.shape[-1] != 3 or where.sum() <= _MIN_UNPAINTED_SHARE * _shown(image).sum():
        return None
    paints, which = hard.distinct_values(layer, where)
    rgb, values = to_rgb(layer.channels)[where], image.channels[where]
    # Grey numbers are labels, even where they rise with the image.
    if len(paints) <= _FEWEST_TONES or np.ptp(rgb, axis=-1).max() < GREY_SPREAD:
        return None
    # Any file agrees with a flat curve on its commonest colour, so only the others are evidence.
    commonest = paints[hard.count(which, len(paints)).argmax()].rgb
    telling = distance(rgb, np.array(commonest)) >= _UNPAINTED
    as_is = _is_same(layer, image)[where] | (
        distance(rgb, to_rgb(image.channels)[where]) < _UNPAINTED
    )
    if not telling.any() or as_is[telling].mean() > 1 - _TONES_GAIN:
        return None
    curves = ToneCurves(values, rgb)
    toned = curves(values)
    fits = distance(rgb, toned) < _UNPAINTED
    if fits[telling].mean() <= max(_MIN_UNPAINTED_SHARE, as_is[telling].mean() + _TONES_GAIN):
        return None
    levels = np.unique(toned[fits].max(axis=-1))
    return curves if len(levels) > _FEWEST_TONES else None


def _on_toned_copy(layer: Image, under: Bytes, compared: Mask) -> soft.Found:
    rgb = to_rgb(layer.channels)
    change: Floats = distance(rgb, under) * compared
    if layer.lossy:
        return soft.on_lossy_copy(rgb, change)
    # The curves are estimates, so only a clear change is paint.
    found = _if_hard(layer, change > soft.SAME_PAINT)
    return found or soft.on_photograph(rgb, change * (change > _UNPAINTED))


def _comparable(layer: Image, image: Image) -> Mask:
    """Return where a copy shows the image as it is: not where it was flattened onto a colour."""
    if image.alpha is None or layer.alpha is not None:
        return np.ones(image.grid_shape, bool)
    return np.asarray(image.alpha >= 1)


def _is_same(layer: Image, image: Image) -> Mask:
    """Return where the two files hold the same colour, or would show it."""
    own, other = layer.channels, image.channels
    is_rendering = own.dtype == np.uint8 != other.dtype
    if is_rendering or (own.shape != other.shape and other.shape[-1] > 1):
        own, other = to_rgb(own), to_rgb(other)
    return np.asarray((own == other).all(axis=-1))


def _on_copy(layer: Image, image: Image, shown: Mask) -> soft.Found:
    shown = shown & _comparable(layer, image)
    painted = shown & ~_is_same(layer, image)
    if layer.alpha is not None and image.alpha is not None:
        # Paint over a transparent part may have the colour that was hidden there.
        painted |= shown & (image.alpha == 0)
    is_exact = painted.sum() < _MIN_UNPAINTED_SHARE * shown.sum() and not layer.lossy
    rgb, under = to_rgb(layer.channels), to_rgb(image.channels)
    may_blend = is_exact and layer.dtype == np.uint8
    if may_blend and (opaque := made_opaque(rgb, under, painted)) is not None:
        return soft.on_photograph(opaque, distance(opaque, under) * painted)
    if is_exact and (found := _if_hard(layer, painted)) is not None:
        return found
    change: Floats = distance(rgb, under) * shown
    if layer.alpha is not None and image.alpha is not None:
        change = np.where(image.alpha > 0, change, 255 * layer.alpha * (layer.alpha > 0.5))
    return soft.on_photograph(rgb, change) if is_exact else soft.on_lossy_copy(rgb, change)


def _if_hard(layer: Image, painted: Mask) -> soft.Found | None:
    """Return each value as a paint, unless some only cling to commoner ones, as blends do."""
    if not painted.any():
        return [], np.full(painted.shape, -1)
    paints, which = hard.distinct_values(layer, painted)
    counts = hard.count(which, len(paints))
    is_scattered = len(paints) > hard.FEW_VALUES and np.median(counts) < 2
    has_blends = hard.count_rims(which, counts) > _MOST_RIMS * len(paints)
    return None if is_scattered or has_blends else (paints, which)


def _on_transparent_layer(layer: Image, shown: Mask) -> soft.Found:
    is_cut_out = layer.alpha is None or np.isin(layer.alpha, (0, 1)).all()
    opacity = shown * (1.0 if layer.alpha is None else layer.alpha)
    core = shown if is_cut_out else soft.cores(opacity)[0]
    paints, which = hard.distinct_values(layer, core)
    if is_cut_out and (len(paints) <= hard.FEW_VALUES or paints[0].value is not None):
        return paints, which
    return _if_hard(layer, core) or soft.on_transparent_layer(to_rgb(layer.channels), opacity)


def _on_plain_layer(
    layer: Image, shown: Mask, unmarked: str | None
) -> tuple[list[Paint], Ints, Paint | None]:
    paints, which = hard.distinct_values(layer, shown)
    if (layer.lossy and len(paints) > 3) or hard.has_soft_edges(paints, which):
        colour = _layer_colour(paints, which, unmarked)
        rgb = np.where(shown[..., None], to_rgb(layer.channels), np.array(colour, np.uint8))
        if (distance(rgb, np.array(colour)) < _UNPAINTED).mean() < _MIN_UNPAINTED_SHARE:
            raise ValueError(
                "it looks like a picture, not like strokes on a layer or on the image; "
                "paint on a layer of its own, and save that as PNG"
            )
        return (*soft.on_plain_layer(rgb, np.array(colour)), None)
    blank = hard.find_blank(paints, which, unmarked)
    # With transparency to mark nothing, only paper or a chosen value does so as well.
    is_inferred = blank is not None and unmarked is None and shown.mean() < _MOSTLY_OPAQUE
    if blank is None or (is_inferred and not hard.is_paper(paints[blank])):
        return paints, which, None
    renumbered = np.insert(np.arange(len(paints) - 1, dtype=np.int32), [blank, len(paints) - 1], -1)
    return paints[:blank] + paints[blank + 1 :], renumbered[which], paints[blank]


def _layer_colour(paints: list[Paint], which: Ints, unmarked: str | None) -> tuple[int, ...]:
    if unmarked is None or unmarked == "none":
        return paints[hard.count(which, len(paints)).argmax()].rgb
    named = match(unmarked, paints) if unmarked.isdecimal() else None
    return parse_colour(unmarked) if named is None else paints[named].rgb
