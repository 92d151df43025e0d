"""One page of a TIFF file: its numbers, and what they mean as colour and transparency."""

from dataclasses import replace
from typing import Any

import numpy as np
import tifffile
from numpy.typing import NDArray
from PIL.TiffImagePlugin import TiffImageFile
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC, PLANARCONFIG

from skmnp.io._errors import Refusal
from skmnp.io._headers import peek
from skmnp.io._image import Image, from_channels, opacity, upright
from skmnp.io._pictures import from_pillow

CAMERA_RAW = (PHOTOMETRIC.CFA, PHOTOMETRIC.LINEAR_RAW)
# In samples: a tile up to this size is cheap, even around a smaller image.
ORDINARY_TILE = 2**24
_ORIENTATION, _ICC_PROFILE, _NO_DATA = 274, 34675, 42113
_JPEG = (COMPRESSION.JPEG, COMPRESSION.JPEG_LOSSY, COMPRESSION.ALT_JPEG)
# Each segment of these says its own size, which its decoder believes.
_SELF_SIZED = (*_JPEG, COMPRESSION.JPEG2000, COMPRESSION.PNG, COMPRESSION.WEBP)
_COLOUR_SAMPLES = {PHOTOMETRIC.RGB: 3, PHOTOMETRIC.YCBCR: 3, PHOTOMETRIC.SEPARATED: 4}


def is_turned(page: Any) -> bool:
    """Tell whether the rows of the upright picture are the page's columns."""
    return page.tags.valueof(_ORIENTATION) in (5, 6, 7, 8)


def decoded_shape(page: Any, n_pages: int) -> tuple[int, int, int]:
    """Return the rows, columns and channels of a plane that has `n_pages` such pages."""
    rows, columns = page.imagelength, page.imagewidth
    n_channels = page.samplesperpixel * n_pages
    if n_pages == 1:
        n_channels -= _alpha_index(page) is not None
        n_channels += {PHOTOMETRIC.PALETTE: 2, PHOTOMETRIC.SEPARATED: -1}.get(_model(page), 0)
    return (columns, rows, n_channels) if is_turned(page) else (rows, columns, n_channels)


def decoded_dtype(page: Any, n_pages: int) -> np.dtype[Any]:
    """Return the number type of such a plane."""
    if page.dtype is None:
        raise Refusal(f"TIFF samples of {page.bitspersample} bits are not read; convert it to 16")
    is_rendered = needs_pillow(page) or _model(page) == PHOTOMETRIC.PALETTE
    return np.dtype(np.uint8 if is_rendered and n_pages == 1 else page.dtype)


def read_samples(page: Any) -> NDArray[Any]:
    """Decode a page as (depth, rows, columns, samples)."""
    key, handle = page.keyframe, page.parent.filehandle
    if key.compression not in tifffile.TIFF.DECOMPRESSORS:
        name = getattr(key.compression, "name", key.compression)
        raise Refusal(f"TIFF compression {name} is not read; save it with LZW or Deflate")
    # The further files of an OME set are kept closed.
    was_closed = handle.closed
    handle.open()
    try:
        _check_segments(page)
        return _samples_last(page.asarray(squeeze=False, maxworkers=1), key)
    finally:
        if was_closed:
            handle.close()


def read_raw(page: Any, offset: int) -> NDArray[Any]:
    """Do the same for uncompressed pixels that have no directory of their own."""
    file = page.parent
    file.filehandle.seek(offset)
    return _samples_last(
        file.filehandle.read_array(file.byteorder + page.dtype.char, page.size), page
    )


def _samples_last(array: NDArray[Any], page: Any) -> NDArray[Any]:
    return np.moveaxis(array.reshape(page.shaped), 0, -1).reshape(*page.shaped[1:4], -1)


def _check_segments(page: Any) -> None:
    """Refuse strips and tiles that tifffile would fill with zeros, or that outgrow the page."""
    key, handle = page.keyframe, page.parent.filehandle
    segments = list(zip(page.dataoffsets, page.databytecounts, strict=True))
    # GDAL leaves out the tiles that hold no data, and gives them neither a place nor a length.
    is_short = len(segments) < np.prod(key.chunked) and not key.is_contiguous
    if is_short or any(bool(start) != bool(n) or start > handle.size for start, n in segments):
        raise ValueError("some of its strips or tiles are missing")
    if key.compression != COMPRESSION.NONE and any(sum(s) > handle.size for s in segments):
        raise ValueError("its pixels end early")
    for start, length in segments if key.compression in _SELF_SIZED else ():
        handle.seek(start)
        header = peek(handle) if length else None
        if header and np.prod(header.shape, dtype=float) > max(ORDINARY_TILE, 4 * key.size):
            raise ValueError("a strip or tile claims to be larger than the image")


def needs_pillow(page: Any) -> bool:
    """Tell whether a page of at most 8 bits has a colour model or a codec that tifffile lacks."""
    is_raw_ycbcr = page.photometric == PHOTOMETRIC.YCBCR and (
        page.compression not in tifffile.TIFF.IMAGE_COMPRESSIONS
        or page.planarconfig == PLANARCONFIG.SEPARATE
    )
    is_fax = page.bitspersample == 1 and page.compression not in tifffile.TIFF.DECOMPRESSORS
    is_lab = (
        page.photometric == PHOTOMETRIC.CIELAB and page.bitspersample == 8 and not page.extrasamples
    )
    return bool(is_raw_ycbcr or is_fax or is_lab or page.compression == COMPRESSION.OJPEG)


def decode_with_pillow(page: Any) -> Image:
    """Decode such a page. Pillow turns it upright."""
    with open(page.parent.filehandle.path, "rb") as file:
        picture = TiffImageFile(file)
        picture.seek(page.index)
        image = from_pillow(picture)
    if page.keyframe.bitspersample == 1:
        image = replace(image, pixels=np.minimum(image.pixels, 1))
    is_inverted = page.keyframe.photometric == PHOTOMETRIC.MINISWHITE
    return replace(image, stored=image.pixels == 0) if is_inverted else image


def render(samples: NDArray[Any], page: Any) -> Image:
    """Return the numbers of one plane, with their samples last, as an upright image."""
    has_data = _has_data(samples, page.tags.valueof(_NO_DATA))
    alpha = stored = profile = None
    # Where several pages are the channels of a plane, their colours only serve a display.
    if samples.shape[-1] == page.samplesperpixel:
        samples, alpha = _split_alpha(samples, page)
        samples, stored = _to_intensities(samples, page)
        profile = None if _model(page) == PHOTOMETRIC.SEPARATED else page.tags.valueof(_ICC_PROFILE)
    if not has_data.all():
        alpha = has_data * (np.float32(1) if alpha is None else alpha)
    image = from_channels(
        samples, alpha=alpha, stored=stored, icc_profile=profile, lossy=page.compression in _JPEG
    )
    return upright(image, page.tags.valueof(_ORIENTATION))


def _model(page: Any) -> Any:
    """Return the colour model, or min-is-black where the page lacks what its own one needs."""
    has_too_few = page.samplesperpixel < _COLOUR_SAMPLES.get(page.photometric, 1)
    has_no_palette = page.photometric == PHOTOMETRIC.PALETTE and page.colormap is None
    is_unnamed = "PhotometricInterpretation" not in page.tags
    return (
        PHOTOMETRIC.MINISBLACK if has_too_few or has_no_palette or is_unnamed else page.photometric
    )


def _white(samples: NDArray[Any], page: Any) -> Any:
    return 2 ** int(np.max(page.bitspersample)) - 1 if samples.dtype.kind == "u" else None


def _has_data(samples: NDArray[Any], no_data: str | None) -> Any:
    if not no_data:
        return np.True_
    value = float(no_data.replace(",", "."))
    if samples.dtype.kind == "f":
        value = samples.dtype.type(np.clip(value, *_finite_range(samples.dtype, value)))
    missing = (samples == value) | np.isnan(samples)
    # An unsigned type has no number to spare, so one channel may well hold this one by chance.
    return ~(missing.all(axis=-1) if samples.dtype.kind == "u" else missing.any(axis=-1))


def _finite_range(dtype: np.dtype[Any], value: float) -> tuple[float, float]:
    """Return the bounds for a no-data value, whose decimal digits may overshoot the type."""
    largest = float(np.finfo(dtype).max) if np.isfinite(value) else np.inf
    return -largest, largest


def _alpha_index(page: Any) -> int | None:
    extras = list(page.extrasamples)
    if not extras and page.photometric == PHOTOMETRIC.RGB and page.samplesperpixel == 4:
        return 3
    first = page.samplesperpixel - len(extras)
    return next((i for i, kind in enumerate(extras, first) if kind and i > 0), None)


def _split_alpha(samples: NDArray[Any], page: Any) -> tuple[NDArray[Any], NDArray[Any] | None]:
    if (index := _alpha_index(page)) is None:
        return samples, None
    white = _white(samples, page)
    colours, alpha = np.delete(samples, index, axis=-1), opacity(samples[..., index], white)
    if alpha is None or EXTRASAMPLE.ASSOCALPHA not in page.extrasamples:
        return colours, alpha
    straight = colours / np.where(alpha > 0, alpha, 1)[..., None]
    if colours.dtype.kind in "iu":
        straight = np.minimum(np.rint(straight), white or np.iinfo(colours.dtype).max)
    return straight.astype(colours.dtype), alpha


def _to_intensities(samples: NDArray[Any], page: Any) -> tuple[NDArray[Any], NDArray[Any] | None]:
    """Return values that grow with brightness, and the stored ones where those are others."""
    model, white = _model(page), _white(samples, page)
    stored = samples[..., 0] if samples.shape[-1] == 1 else None
    if model == PHOTOMETRIC.PALETTE:
        # Colour maps have 16 bits, though some writers fill only the lower 8.
        colours = page.colormap.T >> (8 if page.colormap.max() > 255 else 0)
        rgb = colours.astype(np.uint8).take(samples[..., 0], axis=0)
        return np.concatenate([rgb, samples[..., 1:].astype(np.uint8)], axis=-1), samples[..., 0]
    if model == PHOTOMETRIC.SEPARATED:
        full = white or 1
        rgb = (full - samples[..., :3]) * (1 - samples[..., 3:4] / full)
        rgb = (np.rint(rgb) if white else rgb).astype(samples.dtype)
        return np.concatenate([rgb, samples[..., 4:]], axis=-1), None
    if model == PHOTOMETRIC.CIELAB and white:
        # a* and b* are signed, so that a neutral colour lies on the jump of the unsigned type.
        return samples ^ np.array([0, 1, 1], samples.dtype) * (white // 2 + 1), None
    pixels = samples
    if model == PHOTOMETRIC.MINISWHITE:
        pixels = white - samples if white else -samples if samples.dtype.kind == "f" else ~samples
    if white and 255 % white == 0 and white < 255:
        pixels = pixels * np.uint8(255 // white)
    return pixels, None if pixels is samples else stored


def with_mask_page(image: Image, page: Any) -> Image:
    """Return the image, transparent where a page of the file that is marked as its mask is 0."""
    pages = page.parent.pages
    following = pages[page.index + 1].aspage() if page.index + 1 < len(pages) else None
    if following is None or not following.is_mask or following.shape != image.grid_shape:
        return image
    shown = read_samples(following)[0, ..., 0] != 0
    return replace(image, alpha=shown * (np.float32(1) if image.alpha is None else image.alpha))


def may_hold_planes(page: Any) -> bool:
    """Tell whether the samples may be slices: tifffile tags a stack of three or four as colour."""
    is_described = page.is_ome or page.is_imagej or page.is_geotiff or needs_pillow(page)
    is_planar = page.planarconfig == PLANARCONFIG.SEPARATE and page.samplesperpixel > 1
    return bool(is_planar and not is_described and page.tags.valueof(_ORIENTATION, 1) == 1)
