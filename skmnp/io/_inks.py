"""Find the paints in a stroke file, and the pixels that each one covers."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import ImageColor
from scipy import ndimage

from skmnp._picture import to_rgb
from skmnp._typing import Floats, Ints, Mask
from skmnp.io._read import Raster

# A file with no more colours than this may use each as a paint.
_MAX_INKS = 64
# Relative to the strongest paint in the file: anything fainter is compression noise.
_NOISE = 0.15
# Relative to the strongest paint in a stroke: anything fainter is its soft edge.
_CORE = 0.55
# Relative to the pixels of a stroke: a rarer colour is a blend of two paints.
_BLEND = 0.15
# Distances in 8-bit RGB: from a layer to its noise, between shades of one paint, and from a
# paint to a name for it.
_UNPAINTED = 20.0
_SAME_PAINT = 70.0
_SAME_NAME = 150.0
_MIN_UNPAINTED_SHARE = 0.5
# On a compressed photograph: the middle of a stroke, relative to the strongest paint near by, and
# the pixels that tell a stroke from ringing.
_RIDGE = 0.8
_MIN_LOSSY_STROKE = 12


@dataclass(frozen=True)
class Ink:
    """One paint."""

    rgb: tuple[int, ...]
    number: int | None = None  # its palette index or grey level
    is_index: bool = False

    def __str__(self) -> str:
        colour = "#" + bytes(self.rgb).hex()
        if self.is_index:
            return f"index {self.number} ({colour})"
        return colour if self.number is None else f"grey {self.number}"


def find_inks(strokes: Raster, image: Raster, unmarked: str | None) -> tuple[list[Ink], Ints]:
    """Return the inks, and for each pixel the index of its ink or -1.

    `unmarked` names the colour of the layer, or is "none"; by default it is inferred.
    """
    if strokes.alpha is not None and (strokes.alpha < 1).mean() > 0.05:
        return _on_transparent_layer(strokes, strokes.alpha)
    codes = _codes(strokes)
    values, first, counts = np.unique(codes, return_index=True, return_counts=True)
    rgb = to_rgb(strokes.pixels)
    layer = rgb.reshape(-1, 3)[first[counts.argmax()]]
    if len(values) <= _MAX_INKS:
        inks = _inks_at(strokes, first)
        which = np.searchsorted(values, codes)
        blank = _blank_ink(inks, which, unmarked)
        if blank is None:
            return inks, which
        if not _has_soft_edges(inks, which, blank):
            renumbered = np.insert(np.arange(len(inks) - 1), blank, -1)
            return inks[:blank] + inks[blank + 1 :], renumbered[which]
        layer = np.array(inks[blank].rgb)
    elif unmarked not in (None, "none"):
        layer = np.array(_parse_colour(str(unmarked)))
    from_layer, from_image = _distance(rgb, layer), _distance(rgb, to_rgb(image.pixels))
    like_layer, like_image = (from_layer < _UNPAINTED).mean(), (from_image < _UNPAINTED).mean()
    if max(like_layer, like_image) < _MIN_UNPAINTED_SHARE:
        raise ValueError("it looks like a picture, not like strokes on a layer or on the image")
    if like_image > like_layer:
        return _on_photograph(rgb, from_image)
    return _on_plain_layer(rgb, layer, from_layer)


def match(name: str, inks: list[Ink]) -> int | None:
    """Return the index of the ink with this number, or nearest this colour, if there is one."""
    numbers = [ink.number for ink in inks]
    if name.lstrip("-").isdecimal() and any(number is not None for number in numbers):
        return numbers.index(int(name)) if int(name) in numbers else None
    distances = _distance(np.array([ink.rgb for ink in inks]), np.array(_parse_colour(name)))
    return int(distances.argmin()) if distances.min() <= _SAME_NAME else None


def _parse_colour(name: str) -> tuple[int, ...]:
    if name.isdecimal():
        return (int(name),) * 3
    try:
        return ImageColor.getrgb(name)[:3]
    except ValueError:
        raise ValueError(f"{name!r} is not a colour name, a #rrggbb code or a number") from None


def _distance(a: NDArray[Any], b: NDArray[Any]) -> Floats:
    distance: Floats = np.linalg.norm(np.subtract(a, b, dtype=np.float32), axis=-1)
    return distance


def _codes(strokes: Raster) -> NDArray[Any]:
    """Return one number a pixel, equal where the colours are."""
    if strokes.indices is not None:
        return strokes.indices
    if strokes.pixels.shape[-1] == 1:
        return strokes.pixels[..., 0]
    return to_rgb(strokes.pixels) @ np.array([1 << 16, 1 << 8, 1], np.int32)


def _inks_at(strokes: Raster, positions: Ints) -> list[Ink]:
    pixels = strokes.pixels.reshape(-1, strokes.pixels.shape[-1])[positions]
    colours = [tuple(colour) for colour in to_rgb(pixels).tolist()]
    if strokes.indices is not None:
        indices = strokes.indices.ravel()[positions].tolist()
        return [Ink(rgb, index, is_index=True) for rgb, index in zip(colours, indices, strict=True)]
    if (pixels == pixels[:, :1]).all() and (pixels % 1 == 0).all():
        return [Ink(rgb, int(level)) for rgb, level in zip(colours, pixels[:, 0], strict=True)]
    return [Ink(rgb) for rgb in colours]


def _blank_ink(inks: list[Ink], which: Ints, unmarked: str | None) -> int | None:
    """Return the index of the colour that stands for no mark, or None if all are marks."""
    if unmarked == "none":
        return None
    if unmarked is not None:
        if (named := match(unmarked, inks)) is None:
            raise ValueError(f"--unmarked {unmarked} is none of {', '.join(map(str, inks))}")
        return named
    if len(inks) == 3 and (between := _separator(which)) is not None:
        return between
    commonest = int(np.bincount(which.ravel()).argmax())
    layer = inks[commonest]
    is_paper = layer.number in (0, -1, 255) or layer.rgb in ((0, 0, 0), (255, 255, 255))
    return None if len(inks) == 2 and not is_paper else commonest


def _separator(which: Ints) -> int | None:
    """Return the one of three colours that keeps the others apart, as a trimap's band does."""
    borders = np.zeros(3, np.intp)
    for axis in range(which.ndim):
        along = np.moveaxis(which, axis, 0)
        differ = along[1:] != along[:-1]
        borders += np.bincount(3 - along[1:][differ] - along[:-1][differ], minlength=3)
    # borders[k] is the length of the border between the two colours other than k.
    shortest, middle, _ = np.sort(borders)
    return int(borders.argmin()) if 10 * shortest < middle else None


def _has_soft_edges(inks: list[Ink], which: Ints, blank: int) -> bool:
    """Tell whether some colour occurs only on the slope from the layer up to a stronger one."""
    colours = np.array([ink.rgb for ink in inks])
    strength = _distance(colours, colours[blank])[which]
    on_slope = ndimage.maximum_filter(strength, 3) > strength
    share = np.bincount(which[on_slope], minlength=len(inks)) / np.bincount(which.ravel())
    return bool((np.delete(share, blank) > 0.9).any())


def _on_transparent_layer(strokes: Raster, alpha: Floats) -> tuple[list[Ink], Ints]:
    core, stroke, _ = _cores(alpha)
    values, first, inverse = np.unique(
        _codes(strokes)[core], return_index=True, return_inverse=True
    )
    if len(values) <= _MAX_INKS and np.isin(alpha, (0, 1)).all():
        return _inks_at(strokes, np.flatnonzero(core)[first]), _spread(core, inverse)
    rgb = to_rgb(strokes.pixels)[core]
    return _cluster(core, stroke, rgb, rgb, alpha[core])


def _on_photograph(rgb: NDArray[np.uint8], change: Floats) -> tuple[list[Ink], Ints]:
    painted = change > _SAME_PAINT
    if (change == 0).mean() < _MIN_UNPAINTED_SHARE:
        return _on_lossy_copy(rgb, change, painted)
    stroke = _components(painted)[painted]
    return _cluster(painted, stroke, rgb[painted], rgb[painted], change[painted])


def _on_lossy_copy(rgb: NDArray[np.uint8], change: Floats, painted: Mask) -> tuple[list[Ink], Ints]:
    """Give each stroke one ink, because JPEG bleeds the photograph's colours into the paint."""
    ridge = painted & (change >= _RIDGE * ndimage.maximum_filter(change, 5))
    stroke = _components(painted)
    sizes = np.bincount(stroke[ridge], minlength=stroke.max() + 1)
    ink_of = np.full(len(sizes), -1)
    colours, stroke_at = rgb[ridge], stroke[ridge]
    paints = np.empty((0, 3))
    for index in np.argsort(-sizes)[: np.count_nonzero(sizes >= _MIN_LOSSY_STROKE)]:
        own = colours[stroke_at == index]
        paint = np.median(own, axis=0)
        if (_distance(own, paint) > _SAME_NAME).mean() > _BLEND:
            raise ValueError("compression has run its stroke colours together; save it as PNG")
        if not (_distance(paints, paint) < _SAME_NAME).any():
            paints = np.vstack([paints, paint])
        ink_of[index] = _distance(paints, paint).argmin()
    inks = [Ink(tuple(paint)) for paint in paints.astype(int).tolist()]
    return inks, np.where(ridge, ink_of[stroke], -1)


def _on_plain_layer(
    rgb: NDArray[np.uint8], layer: NDArray[Any], strength: Floats
) -> tuple[list[Ink], Ints]:
    core, stroke, peak = _cores(strength)
    # Thinned paint lies on the ray from the layer's colour through the paint's, so the ray
    # identifies a colour. Greys share one ray, and there the stroke's peak tells them apart.
    offset = np.subtract(rgb[core], layer, dtype=np.float32)
    is_grey = np.ptp(offset, axis=1) < _NOISE * strength[core]
    length = np.where(is_grey, peak, 255)
    shades = offset * (length / strength[core])[:, None]
    return _cluster(core, stroke, shades, rgb[core], strength[core])


def _components(painted: Mask) -> Ints:
    components: Ints = ndimage.label(painted, np.ones((3,) * painted.ndim))[0]
    return components


def _cores(strength: Floats) -> tuple[Mask, Ints, Floats]:
    """Return the well-covered pixels, and for each its stroke and that stroke's peak."""
    stroke = _components(strength > _NOISE * strength.max())
    painted = stroke > 0
    peaks = np.zeros(stroke.max() + 1)
    np.maximum.at(peaks, stroke[painted], strength[painted])
    core = painted & (strength >= _CORE * peaks[stroke])
    return core, stroke[core], peaks[stroke[core]]


def _cluster(
    core: Mask, stroke: Ints, shades: NDArray[Any], rgb: NDArray[np.uint8], strength: Floats
) -> tuple[list[Ink], Ints]:
    """Group the core's pixels by shade, around the commonest shade left, and drop blends."""
    cell = np.unique((shades // 16).astype(int) @ [1 << 16, 1 << 8, 1], return_inverse=True)[1]
    stroke_sizes = np.bincount(stroke)
    which, left = np.full(len(shades), -1), np.ones(len(shades), bool)
    inks: list[Ink] = []
    while left.any():
        centre = shades[cell == np.bincount(cell[left]).argmax()].mean(axis=0)
        members = left & (_distance(shades, centre) < _SAME_PAINT)
        left &= ~members
        held = np.bincount(stroke[members], minlength=len(stroke_sizes))
        if (held > _BLEND * stroke_sizes).any():
            purest = members & (strength >= np.percentile(strength[members], 75))
            which[members] = len(inks)
            inks.append(Ink(tuple(np.median(rgb[purest], axis=0).astype(int).tolist())))
    return inks, _spread(core, which)


def _spread(core: Mask, which: Ints) -> Ints:
    everywhere = np.full(core.shape, -1)
    everywhere[core] = which
    return everywhere
