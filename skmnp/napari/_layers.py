"""What napari's layers say about an image, its strokes and its box. Nothing here imports napari."""

import itertools
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from skmnp._typing import Floats
from skmnp.io import Image
from skmnp.napari._session import Box, Problem

# In a layer's metadata, the `skmnp.io.Image` that it shows or that it lies over.
FILE_KEY = "skmnp_file"
# New strokes lie on the finest level of a multiscale image that has at most so many pixels.
LEVEL_PIXELS = 4_000_000
# A lazy array can be far larger than memory. A file has passed the reader's own limit.
MAX_PIXELS = 50_000_000
# Spacings keep so many significant digits, so that moving a layer does not change its problem.
SPACING_DIGITS = 7
TRANSFORMS = ("scale", "translate", "rotate", "shear", "affine", "units")


def read_problem(image: Any, strokes: Any, rectangles: Any, params: dict[str, Any]) -> Problem:
    """Return the problem on the grid of the strokes. Either of the two hints may be None."""
    shape = new_shape(image) if strokes is None else _checked_shape(image, strokes)
    pixels, mask = _levels(image)[shape], None
    file = image.metadata.get(FILE_KEY)
    if file is not None and _shows(pixels, file):
        pixels, mask = file.pixels, file.mask
    return Problem(
        pixels=pixels,
        channel_axis=-1 if len(pixels.shape) > len(shape) else None,
        has_alpha=image.rgb and pixels.shape[-1] == 4,
        spacing=spacing_of(image, shape),
        box=None if rectangles is None else _box(image, rectangles, shape),
        params=params,
        mask=mask,
    )


def is_rgb(file: Image) -> bool:
    """Tell whether a file's channels are shown as colours."""
    return file.channel_axis is not None and file.shape[-1] == 3


def new_shape(image: Any) -> tuple[int, ...]:
    """Return the shape for a new labels layer over the image."""
    shapes = list(_levels(image))
    return _within_limit(
        image, next((s for s in shapes if math.prod(s) <= LEVEL_PIXELS), shapes[-1])
    )


def placement(image: Any, shape: tuple[int, ...]) -> dict[str, Any]:
    """Return the transforms that lay an array of this shape over the whole image."""
    transforms = {name: getattr(image, name) for name in TRANSFORMS}
    zoom = _zoom(image, shape)
    first = np.subtract(image.data_to_world((zoom - 1) / 2), image.data_to_world(0 * zoom))
    affine = np.array(image.affine.affine_matrix)
    affine[:-1, -1] += first
    return transforms | {"scale": image.scale * zoom, "affine": affine}


def follow(layer: Any, image: Any, shape: tuple[int, ...]) -> None:
    """Lay a layer whose grid has this shape over the image, if the image still has such a level."""
    if shape in _levels(image):
        for name, value in placement(image, shape).items():
            now = layer.affine.affine_matrix if name == "affine" else getattr(layer, name)
            if not np.array_equal(now, value):
                setattr(layer, name, value)


def spacing_of(image: Any, shape: tuple[int, ...]) -> tuple[float, ...]:
    """Return the sides of this grid's pixels as they are shown, in the unit of the last axis."""
    origin, *ends = map(image.data_to_world, [np.zeros(len(shape)), *np.diag(_zoom(image, shape))])
    sides = np.linalg.norm(in_last_unit(np.subtract(ends, origin), image.units), axis=1)
    return tuple(float(f"{side:.{SPACING_DIGITS}g}") for side in sides)


def in_last_unit(lengths: Any, units: Any) -> Floats:
    """Convert lengths along each axis to the unit of the last, as far as the units allow."""
    ratios = [(1 * u).m_as(units[-1]) if u.is_compatible_with(units[-1]) else 1 for u in units]
    return np.asarray(np.multiply(lengths, ratios))


def read_strokes(strokes: Any, problem: Problem) -> NDArray[Any]:
    """Return the layer's labels, not copied, or an empty layer's if there is none."""
    if strokes is not None:
        return np.asarray(strokes.data)
    return np.zeros(problem.pixels.shape[: problem.channel_axis], np.uint8)


def _shows(pixels: Any, file: Image) -> bool:
    """Tell whether a layer's array is the file's, or a channel that has a layer of its own."""
    channels = () if is_rgb(file) else np.moveaxis(file.channels, -1, 0)
    layout = getattr(pixels, "__array_interface__", None)
    return any(layout == array.__array_interface__ for array in (file.pixels, *channels))


def _levels(image: Any) -> dict[tuple[int, ...], Any]:
    """Return the image's arrays by their shape without channels, the finest first."""
    if image.ndim > 3:
        raise ValueError(
            f"'{image.name}' has {image.ndim} axes, but an image has 2 and a volume 3. "
            "Split it into time points or channels."
        )
    arrays = image.data if image.multiscale else [image.data]
    return {tuple(array.shape[: image.ndim]): array for array in arrays}


def _zoom(image: Any, shape: tuple[int, ...]) -> Floats:
    """Return how many of the image's finest pixels one of this grid spans, along each axis."""
    return np.asarray(np.divide(image.data.shape[: image.ndim], shape))


def _within_limit(image: Any, shape: tuple[int, ...]) -> tuple[int, ...]:
    if math.prod(shape) > MAX_PIXELS and FILE_KEY not in image.metadata:
        raise ValueError(
            f"'{image.name}' has {math.prod(shape):,} pixels, and the limit is {MAX_PIXELS:,}. "
            "Crop it, or open it as a multiscale image."
        )
    return shape


def _checked_shape(image: Any, strokes: Any) -> tuple[int, ...]:
    """Return the shape of the strokes, if each of their pixels is shown over the image's own."""
    shape, shapes = tuple(strokes.data.shape), list(_levels(image))
    advice = "Choose other strokes, or press New."
    if strokes.multiscale:
        raise ValueError(f"'{strokes.name}' is multiscale, but strokes have one level. {advice}")
    if shape not in shapes:
        raise ValueError(
            f"'{strokes.name}' has shape {shape}, but '{image.name}' has {shapes[0]}. {advice}"
        )
    corners = np.array(list(itertools.product(*((0, side - 1) for side in shape))))
    if np.abs(_on_grid(image, shape, strokes, corners) - corners).max() > 0.5:
        raise ValueError(
            f"'{strokes.name}' does not lie over '{image.name}': their scale or position differs. "
            "Give both the same, or press New."
        )
    return _within_limit(image, shape)


def _on_grid(image: Any, shape: tuple[int, ...], layer: Any, points: Any) -> Floats:
    """Return where points of another layer lie on the image's grid of this shape."""
    finest = np.array([image.world_to_data(layer.data_to_world(point)) for point in points])
    return np.asarray((finest + 0.5) / _zoom(image, shape) - 0.5)


def _box(image: Any, rectangles: Any, shape: tuple[int, ...]) -> Box | None:
    """Return the smallest box around the rectangles. If they share a plane, it takes all planes."""
    kinds = zip(rectangles.data, rectangles.shape_type, strict=True)
    corners = [points for points, kind in kinds if kind == "rectangle"]
    if not corners:
        return None
    points = _on_grid(image, shape, rectangles, np.concatenate(corners))
    # Pixel i reaches from i - 1/2 to i + 1/2.
    low, high = np.floor(np.array([points.min(axis=0), points.max(axis=0)]) + 0.5).astype(int)
    is_flat = low == high
    if len(shape) - np.count_nonzero(is_flat) < 2:
        raise ValueError(f"The rectangle in '{rectangles.name}' is only one pixel wide.")
    starts = np.where(is_flat, 0, np.maximum(low, 0))
    stops = np.where(is_flat, shape, np.minimum(high + 1, shape))
    if (starts >= stops).any():
        raise ValueError(f"The rectangle in '{rectangles.name}' lies outside '{image.name}'.")
    return tuple(map(slice, starts.tolist(), stops.tolist()))
