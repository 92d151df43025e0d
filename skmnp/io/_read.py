"""Image files as arrays: upright, at their full bit depth, with the channels last."""

import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from numpy.typing import NDArray
from PIL import Image, ImageOps, ImageSequence, UnidentifiedImageError

from skmnp._typing import Mask

SUFFIXES = frozenset(
    {".png", ".jpg", ".jpeg", ".tif", ".tiff", ".bmp", ".gif", ".webp", ".pgm", ".ppm", ".npy"}
)
_PILLOW_FORMATS = ("PNG", "JPEG", "TIFF", "BMP", "GIF", "WEBP", "PPM")
_TIFF_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_ORIENTATION_TAG = 274


@dataclass(frozen=True)
class Raster:
    """The content of an image file."""

    pixels: NDArray[Any]  # ([planes,] rows, columns, channels)
    alpha: NDArray[Any] | None = None  # opacity from 0 to 1, unless all is opaque
    indices: NDArray[Any] | None = None  # for a palette image

    @property
    def shape(self) -> tuple[int, ...]:
        return self.pixels.shape[:-1]

    @property
    def visible(self) -> Mask:
        return np.ones(self.shape, bool) if self.alpha is None else self.alpha > 0


def read_raster(path: Path, max_pixels: int) -> Raster:
    """Read a file by its content, and refuse it from its header if it is too large."""
    with path.open("rb") as file:
        signature = file.read(6)
    try:
        if signature == b"\x93NUMPY":
            return _read_npy(path, max_pixels)
        if signature.startswith(_TIFF_SIGNATURES):
            return _read_tiff(path, max_pixels)
        return _read_with_pillow(path, max_pixels)
    except (_Refused, MemoryError):
        raise
    except UnidentifiedImageError:
        raise ValueError("not an image in a known format, or its header is damaged") from None
    except Exception as error:
        raise ValueError(f"the file is truncated or damaged ({error})") from error


def describe(shape: tuple[int, ...]) -> str:
    """Return a size as image editors print it: the width first."""
    return " x ".join(map(str, reversed(shape)))


class _Refused(ValueError):
    """The file is sound, but its header rules it out."""


def _check_header(shape: tuple[int, ...], max_pixels: int) -> None:
    if len(shape) not in (2, 3) or 0 in shape:
        raise _Refused(f"its shape {shape} is neither an image nor a volume")
    if math.prod(shape) > max_pixels:
        raise _Refused(
            f"{describe(shape)} is {math.prod(shape):,} pixels, past the limit of "
            f"{max_pixels:,}; raise it with --max-pixels"
        )


def _split_alpha(pixels: NDArray[Any], indices: NDArray[Any] | None = None) -> Raster:
    alpha = pixels[..., -1]
    opaque = np.iinfo(alpha.dtype).max if alpha.dtype.kind in "iu" else 1
    opacity = None if (alpha >= opaque).all() else alpha / np.float32(opaque)
    return Raster(pixels[..., :-1], opacity, indices)


def _read_npy(path: Path, max_pixels: int) -> Raster:
    array = np.load(path, mmap_mode="r")
    if array.dtype.kind not in "biuf":
        raise _Refused(f"it holds {array.dtype}, not real numbers")
    has_channels = array.ndim == 4 or (array.ndim == 3 and array.shape[-1] <= 4)
    _check_header(array.shape[:-1] if has_channels else array.shape, max_pixels)
    return Raster(np.array(array if has_channels else array[..., None]))


def _read_tiff(path: Path, max_pixels: int) -> Raster:
    with _logged_damage_raises(), tifffile.TiffFile(path) as file:
        series = file.series[0]
        page = series.keyframe
        if _needs_pillow(page):
            return _read_with_pillow(path, max_pixels)
        # Pages that were appended one at a time each count as a series.
        parts = [part for part in file.series if part.shape == series.shape]
        shape = (len(parts), *series.shape)
        channel_axes = [i for i, axis in enumerate(series.axes, 1) if axis in "CS"]
        *planes, rows, columns = (n for i, n in enumerate(shape) if i not in channel_axes)
        spatial = (*(n for n in planes if n > 1), rows, columns)
        _check_header(spatial, max_pixels)
        pixels = np.stack([part.asarray() for part in parts])
        pixels = np.moveaxis(pixels, channel_axes, range(-len(channel_axes), 0))
        pixels = pixels.reshape(*spatial, -1)
        has_alpha = len(page.extrasamples) == 1 and page.extrasamples[0] != 0
        return _split_alpha(pixels) if has_alpha else Raster(pixels)


def _needs_pillow(page: Any) -> bool:
    """Tell whether the page needs a codec, colour conversion or rotation that tifffile lacks."""
    return (
        page.compression not in tifffile.TIFF.DECOMPRESSORS
        or page.photometric not in (tifffile.PHOTOMETRIC.MINISBLACK, tifffile.PHOTOMETRIC.RGB)
        or page.tags.valueof(_ORIENTATION_TAG, 1) != 1
    )


@contextmanager
def _logged_damage_raises() -> Iterator[None]:
    """Fail where tifffile would log an error and return the pages that it could find."""
    errors = []

    def record(entry: logging.LogRecord) -> bool:
        if entry.levelno >= logging.ERROR:
            errors.append(entry.getMessage())
        return False

    tifffile.logger().addFilter(record)
    try:
        yield
    finally:
        tifffile.logger().removeFilter(record)
    if errors:
        raise ValueError(errors[0])


@contextmanager
def _open(path: Path) -> Iterator[Any]:
    # Pillow's own pixel limit would overrule --max-pixels.
    limit, Image.MAX_IMAGE_PIXELS = Image.MAX_IMAGE_PIXELS, None
    try:
        with path.open("rb") as file, Image.open(file, formats=_PILLOW_FORMATS) as image:
            yield image
    finally:
        Image.MAX_IMAGE_PIXELS = limit


def _read_with_pillow(path: Path, max_pixels: int) -> Raster:
    with _open(path) as image:
        # The further frames of other formats are previews or animation.
        if image.format == "TIFF" and image.n_frames > 1:
            return _read_pages(image, max_pixels)
        _check_header(image.size[::-1], max_pixels)
        if image.format == "PNG" and image.tile[0][3] in ("RGB;16B", "RGBA;16B", "LA;16B"):
            return _read_deep_png(path, image.tile[0][3])
        return _decode(image)


def _read_pages(image: Any, max_pixels: int) -> Raster:
    sizes = {page.size for page in ImageSequence.Iterator(image)}
    if len(sizes) > 1:
        raise _Refused("its pages differ in size, so they are not a volume")
    _check_header((image.n_frames, *image.size[::-1]), max_pixels)
    pages = [_decode(page) for page in ImageSequence.Iterator(image)]
    alphas = [np.ones(p.shape, np.float32) if p.alpha is None else p.alpha for p in pages]
    indices = [page.indices for page in pages if page.indices is not None]
    return Raster(
        np.stack([page.pixels for page in pages]),
        np.stack(alphas) if any(page.alpha is not None for page in pages) else None,
        np.stack(indices) if len(indices) == len(pages) else None,
    )


def _decode(image: Image.Image) -> Raster:
    image = ImageOps.exif_transpose(image)
    if image.mode == "P":
        return _split_alpha(np.asarray(image.convert("RGBA")), np.asarray(image))
    if image.mode.startswith(("I", "F")):
        return Raster(np.asarray(image)[..., None])
    mode = "L" if image.mode in ("1", "L", "LA") else "RGB"
    if image.has_transparency_data:
        return _split_alpha(np.asarray(image.convert(mode + "A")))
    return Raster(np.atleast_3d(np.asarray(image.convert(mode))))


def _read_deep_png(path: Path, layout: str) -> Raster:
    """Read 16-bit channels, of which Pillow keeps only the high byte."""

    def unpack(rawmode: str) -> NDArray[np.uint16]:
        with _open(path) as image:
            tile = image.tile[0]
            fields = (*tile[:3], rawmode)
            image.tile = [tile._make(fields) if hasattr(tile, "_make") else fields]
            return np.asarray(ImageOps.exif_transpose(image)).astype(np.uint16)

    if layout == "LA;16B":
        four_bytes = unpack("RGBA")
        high, low = four_bytes[..., ::2], four_bytes[..., 1::2]
    else:
        # Read as little-endian, the byte that Pillow keeps is the low one.
        high, low = unpack(layout), unpack(layout.replace("16B", "16L"))
    pixels = high * np.uint16(256) + low
    return Raster(pixels) if layout == "RGB;16B" else _split_alpha(pixels)
