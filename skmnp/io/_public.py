"""The public readers and writers."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from skmnp._typing import Ints, Mask
from skmnp.io._errors import MAX_PIXELS
from skmnp.io._geometry import Geometry
from skmnp.io._image import Image, from_channels
from skmnp.io._read import SUFFIXES, Raster, read_raster
from skmnp.io._strokes import read_marks
from skmnp.io._write import write_mask

READ_SUFFIXES = tuple(sorted(SUFFIXES))
LABEL_SUFFIXES = (".png", ".bmp", ".tif", ".tiff", ".npy")
_Path = str | PathLike[str]


def read_image(
    path: _Path, *, channel_axis: int | None = None, max_pixels: int = MAX_PIXELS
) -> Image:
    """Read an image or a volume."""
    raster = read_raster(Path(path), max_pixels)
    image = from_channels(raster.pixels, alpha=raster.alpha, stored=raster.indices)
    return image if channel_axis is None else image.with_channels(channel_axis)


def read_strokes(
    path: _Path,
    like: Image | None = None,
    *,
    labels: Sequence[str] = (),
    unmarked: str | None = None,
    max_pixels: int = MAX_PIXELS,
) -> Ints:
    """Read strokes as marks."""
    layer = read_raster(Path(path), max_pixels)
    image = Raster(0 * layer.pixels if like is None else like.channels)
    return read_marks(layer, image, labels, unmarked)[0]


def read_mask(path: _Path, like: Image | None = None, *, max_pixels: int = MAX_PIXELS) -> Mask:
    """Read the pixels to use."""
    layer = read_raster(Path(path), max_pixels)
    return np.asarray(layer.visible & layer.pixels.any(axis=-1))


def write_labels(path: _Path, labels: Any, like: Image | Geometry | None = None) -> None:
    """Write labels."""
    values = np.maximum(labels, 0)
    write_mask(Path(path), values, 2 if np.asarray(labels).dtype == bool else 256)
