"""Strokes that smoothing or compression has spread over many colours, grouped into paints."""

import warnings
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from skmnp._picture import Bytes
from skmnp._typing import Floats, Ints, Mask
from skmnp.io._paints import RIM, SAME_NAME, Paint, distance

# Relative to the strongest paint in the file: anything fainter is compression noise.
_NOISE = 0.15
# Relative to the strongest paint in a stroke: anything fainter is its soft edge.
_CORE = 0.55
# Relative to the pixels of a stroke: a rarer colour is a blend of two paints.
_BLEND = 0.15
# Distances in 8-bit RGB: between the shades that one soft paint takes on; between the middles of
# two strokes of one paint; and between two areas of it that are each of one flat colour.
SAME_PAINT = 70.0
_SAME_MIDDLE = 45.0
_SAME_SOLID = 12.0
# On a compressed photograph: the middle of a stroke, relative to the strongest paint near by, and
# the pixels that tell a stroke from ringing.
_RIDGE = 0.8
_MIN_LOSSY_STROKE = 12

Found = tuple[list[Paint], Ints]


def on_transparent_layer(rgb: Bytes, alpha: Floats) -> Found:
    """Return the paints, and for each pixel the index of its paint or -1."""
    core, stroke, _ = cores(alpha)
    return _cluster(rgb, alpha, core, stroke, rgb[core])


def on_plain_layer(rgb: Bytes, layer: NDArray[Any]) -> Found:
    """Do the same where the strokes lie on one colour."""
    strength = distance(rgb, layer)
    core, stroke, peak = cores(strength)
    # Thinned paint lies on the ray from the layer's colour through the paint's, so the ray
    # identifies a colour. Greys share one ray, and there the stroke's peak tells them apart.
    offset = np.subtract(rgb[core], layer, dtype=np.float32)
    is_grey = np.ptp(offset, axis=1) < _NOISE * strength[core]
    length = np.where(is_grey, peak, 255)
    return _cluster(rgb, strength, core, stroke, offset * (length / strength[core])[:, None])


def on_photograph(rgb: Bytes, change: Floats) -> Found:
    """Do the same where they lie on an exact copy of the image."""
    painted = change > SAME_PAINT
    return _cluster(rgb, change, painted, _components(change > 0)[painted], rgb[painted])


def on_lossy_copy(rgb: Bytes, change: Floats) -> Found:
    """Give each stroke one paint, because JPEG bleeds the photograph's colours into it."""
    painted = change > SAME_PAINT
    ridge = painted & (change >= _RIDGE * ndimage.maximum_filter(change, 5))
    stroke = _components(painted)
    sizes = np.bincount(stroke[ridge], minlength=stroke.max() + 1)
    paint_of = np.full(len(sizes), -1)
    colours, stroke_at = rgb[ridge], stroke[ridge]
    found = np.empty((0, 3))
    for index in np.argsort(-sizes)[: np.count_nonzero(sizes >= _MIN_LOSSY_STROKE)]:
        own = colours[stroke_at == index]
        colour = np.median(own, axis=0)
        if (distance(own, colour) > SAME_NAME).mean() > _BLEND:
            raise ValueError("compression has run its stroke colours together; save it as PNG")
        if not (distance(found, colour) < SAME_NAME).any():
            found = np.vstack([found, colour])
        paint_of[index] = distance(found, colour).argmin()
        _warn_if_merged(found[paint_of[index]], colour[None], _SAME_MIDDLE)
    return [_paint(colour) for colour in found], np.where(ridge, paint_of[stroke], -1)


def cores(strength: Floats) -> tuple[Mask, Ints, Floats]:
    """Return the well-covered pixels, and for each its stroke and that stroke's peak."""
    stroke = _components(strength > _NOISE * strength.max())
    painted = stroke > 0
    peaks = np.zeros(stroke.max() + 1)
    np.maximum.at(peaks, stroke[painted], strength[painted])
    core = painted & (strength >= _CORE * peaks[stroke])
    return core, stroke[core], peaks[stroke[core]]


def _components(painted: Mask) -> Ints:
    components: Ints = ndimage.label(painted, np.ones((3,) * painted.ndim))[0]
    return components


def _paint(colour: NDArray[Any]) -> Paint:
    return Paint(tuple(colour.astype(int).tolist()))


class _Pixels(NamedTuple):
    """What is known of some painted pixels, one entry for each."""

    colour: Bytes
    strength: Floats
    stroke: Ints
    is_flat: Mask  # all its neighbours have its very colour
    is_inner: Mask  # all its neighbours are painted

    def at(self, index: NDArray[Any]) -> "_Pixels":
        return _Pixels._make(array[index] for array in self)

    def solid(self) -> Bytes:
        """Return the strongest flat colour, as an array of one row or none."""
        flat = self.at(self.is_flat)
        return flat.colour[np.argsort(flat.strength)[-1:]]

    def middle(self) -> Floats:
        """Return the colour where the paint lies thickest."""
        thickest = self.strength >= np.percentile(self.strength, 75)
        return np.asarray(np.median(self.colour[thickest], axis=0))


def _cluster(rgb: Bytes, strength: Floats, core: Mask, stroke: Ints, shades: NDArray[Any]) -> Found:
    """Group the core's pixels by shade, around the commonest shade left, and drop blends."""
    window = (1,) * (core.ndim - 2) + (3, 3)
    codes = rgb @ np.array([1 << 16, 1 << 8, 1], np.int32)
    is_flat = ndimage.minimum_filter(codes, window) == ndimage.maximum_filter(codes, window)
    is_inner = ndimage.minimum_filter(core, window)
    pixels = _Pixels(rgb[core], strength[core], stroke, is_flat[core], is_inner[core])
    cell = np.unique((shades // 16).astype(int) @ [1 << 16, 1 << 8, 1], return_inverse=True)[1]
    stroke_sizes = np.bincount(stroke)
    which, left = np.full(len(shades), -1), np.ones(len(shades), bool)
    paints: list[Paint] = []
    while left.any():
        centre = shades[cell == np.bincount(cell[left]).argmax()].mean(axis=0)
        members = left & (distance(shades, centre) < SAME_PAINT)
        left &= ~members
        held = np.bincount(stroke[members], minlength=len(stroke_sizes))
        if not (held > _BLEND * stroke_sizes).any():
            continue
        beside_paint = ndimage.maximum_filter(_spread(core, which), window)[core] >= 0
        is_rim = np.bincount(stroke[members & beside_paint], minlength=len(held)) > RIM * held
        members &= ~is_rim[stroke]
        if members.any():
            found, index = _split(pixels.at(members))
            which[members] = len(paints) + index
            paints += map(_paint, found)
    return paints, _spread(core, which)


def _spread(core: Mask, which: Ints) -> Ints:
    everywhere = np.full(core.shape, -1, np.int32)
    everywhere[core] = which
    return everywhere


def _split(pixels: _Pixels) -> tuple[Floats, Ints]:
    """Return the paints among pixels of like shade, and each pixel's.

    Only a flat area shows a paint's true colour, so only those tell like paints apart. Where the
    strokes merely suggest several, a warning says that they were taken as one.
    """
    order = np.argsort(pixels.stroke, kind="stable")
    strokes = np.split(order, np.flatnonzero(np.diff(pixels.stroke[order])) + 1)
    strokes.sort(key=len, reverse=True)
    found = np.empty((0, 3))
    for solid in np.vstack([pixels.at(own).solid() for own in strokes]):
        if not (distance(found, solid) <= _SAME_SOLID).any():
            found = np.vstack([found, solid])
    found = found if len(found) else pixels.middle()[None]
    index = np.zeros(len(order), int)
    for own in strokes:
        stroke = pixels.at(own)
        middle = stroke.middle()
        index[own] = nearest = distance(found, middle).argmin()
        _warn_if_merged(found[nearest], stroke.colour[stroke.is_flat], _SAME_SOLID)
        # A thin stroke never reaches its paint's full strength.
        if stroke.is_inner.mean() > _BLEND:
            _warn_if_merged(found[nearest], middle[None], _SAME_MIDDLE)
    return found, index


def _warn_if_merged(paint: NDArray[Any], colours: NDArray[Any], tolerance: float) -> None:
    distances = distance(colours, paint)
    if distances.size and distances.max() > tolerance:
        warnings.warn(
            f"{_paint(colours[distances.argmax()])} is taken as a shade of {_paint(paint)}; if "
            "they are two paints, use a hard brush and save as PNG, or colours further apart",
            stacklevel=2,
        )
