"""Images and masks from files."""

import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Literal

import numpy as np

from skmnp._typing import Mask
from skmnp.io._align import align
from skmnp.io._dicom import read_series
from skmnp.io._errors import MAX_PIXELS, Refusal, explain_damage
from skmnp.io._folders import dicom_files
from skmnp.io._formats import identify
from skmnp.io._geometry import Geometry
from skmnp.io._image import Image
from skmnp.io._request import FilePath, Request


def read_image(
    path: FilePath,
    *,
    channel_axis: int | Literal["none"] | None = None,
    series: str | None = None,
    ignore_geometry: bool = False,
    max_pixels: int = MAX_PIXELS,
) -> Image:
    """Read an image or a volume: upright, at its full depth, with its geometry.

    The content decides the format, not the suffix.

    Parameters
    ----------
    path : path
        A file, or a folder that holds a DICOM series.
    channel_axis : int or "none", optional
        The axis of channels in a file that would pass for a volume: 0 for a TIFF's pages. "none"
        takes the channels of a flat image as the planes of a volume.
    series : str, optional
        The number, description or UID of a DICOM series, where a folder has several.
    ignore_geometry : bool, default=False
        Read the pixels without their spacing and place. Unevenly spaced slices need this.
    max_pixels : int, default=50_000_000
        The most pixels to accept, counting all planes. Past four, every four channels count as
        a pixel.

    Returns
    -------
    Image
        It works as an array of shape ([planes,] rows, columns[, channels]).

    Raises
    ------
    TooLargeError
        From the header, before any memory is spent.
    ValueError
        If the file is damaged, ambiguous or of a format that is not read.
    ImportError
        If the format needs the `medical` extra.

    Examples
    --------
    >>> import numpy as np, tifffile
    >>> from skmnp.io import read_image
    >>> size = {"resolution": (2, 2), "metadata": {"axes": "ZYX", "spacing": 3, "unit": "um"}}
    >>> tifffile.imwrite("stack.tif", np.zeros((5, 20, 30), np.uint16), imagej=True, **size)
    >>> read_image("stack.tif")
    Image(shape=(5, 20, 30), dtype=uint16, spacing=(3.0, 0.5, 0.5))
    """
    path = Path(path)
    if path.is_dir():
        if not (files := dicom_files(path)):
            raise Refusal(_why_no_series(path))
        read = partial(read_series, files)
    elif (kind := identify(path)) is None:
        raise Refusal("not an image in a known format, or its header is damaged")
    elif kind.read is None:
        raise Refusal(kind.refusal)
    else:
        read = partial(kind.read, path)
    with explain_damage():
        image = read(Request(max_pixels, channel_axis, series, ignore_geometry))
    if ignore_geometry:
        image = replace(image, geometry=Geometry())
    return image if channel_axis is None else image.with_channel_axis(channel_axis)


def _why_no_series(folder: Path) -> str:
    if folder.suffix.lower() == ".zarr":
        return "Zarr is segmented in blocks, not read whole; open it with zarr or Dask"
    return "it is a folder, and holds no DICOM series"


def read_mask(
    source: FilePath | Image,
    like: Image | None = None,
    *,
    left_out: float | None = None,
    max_pixels: int = MAX_PIXELS,
) -> Mask:
    """Read the pixels to use, as `fit` takes them.

    A pixel is left out where the stored value or palette index is 0 or NaN, or where the file is
    transparent or has no data. The colour that a value is shown in does not matter.

    Parameters
    ----------
    source : path or Image
        The mask.
    like : Image, optional
        The image that it belongs to. The mask is aligned with it, and leaves out what it does.
    left_out : float, optional
        The value that leaves a pixel out, in place of 0.
    max_pixels : int, default=50_000_000
        As in `read_image`.

    Returns
    -------
    boolean ndarray of shape ([planes,] rows, columns)

    Examples
    --------
    >>> import numpy as np
    >>> from skmnp.io import read_mask
    >>> np.save("mask.npy", [[0, 2, np.nan, 1]])
    >>> read_mask("mask.npy")
    array([[False,  True, False,  True]])
    """
    layer = read_layer(source, like, max_pixels)
    kept = _kept(layer, 0 if left_out is None else left_out)
    if left_out is None and _looks_inverted(layer, kept):
        warnings.warn(
            "its white pixels have palette index 0, so they are left out; pass --left-out "
            "with the index of black to keep them, or with 0 to confirm",
            stacklevel=2,
        )
    if like is None:
        return kept
    kept = align(Image(kept, geometry=layer.geometry), like).pixels
    return kept if like.mask is None else kept & like.mask


def _kept(layer: Image, left_out: float) -> Mask:
    values = layer.channels if layer.stored is None else layer.stored[..., None]
    if layer.lossy and values.dtype == np.uint8:
        # Compression has spread black and white over the levels near them.
        values = np.where(values > values.max() // 2, 255, 0)
    kept = np.asarray((values != left_out).any(axis=-1) & ~np.isnan(values).any(axis=-1))
    if (shown := layer.mask) is None:
        return kept
    # A shape in black on a transparent layer is a mask by its opacity alone.
    is_black_shape = layer.stored is None and not kept[shown].any()
    return shown if is_black_shape else kept & shown


def _looks_inverted(layer: Image, kept: Mask) -> bool:
    """Tell whether a palette shows in black what it keeps, and in white what it leaves out."""
    if layer.stored is None or layer.channel_axis is None or kept.all():
        return False
    return bool((layer.pixels[~kept] == 255).all() and not layer.pixels[kept].any())


def read_layer(source: FilePath | Image, like: Image | None, max_pixels: int) -> Image:
    """Return strokes or a mask, with its channels as planes if only that fits the image."""
    layer = source if isinstance(source, Image) else read_image(source, max_pixels=max_pixels)
    if like is None or layer.grid_shape == like.grid_shape:
        return layer
    as_volume = layer.with_channel_axis("none")
    return as_volume if as_volume.grid_shape == like.grid_shape else layer
