"""Opening Zarr arrays and TIFF stacks without reading their voxels."""

import math
import os
from functools import partial
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from skmnp.io._errors import MAX_PIXELS, Refusal, TooLargeError, explain_damage
from skmnp.io._request import FilePath
from skmnp.io._tiff import TiffStack, open_tiff
from skmnp.io._volume import Box, Volume
from skmnp.io._zarr import is_zarr, open_zarr

TIFF_SUFFIXES = ".tif", ".tiff", ".btf", ".tf8", ".lsm", ".stk"
# A task decodes about so many values of a stack, which outweighs walking through its headers.
_SLAB_VALUES = 2**23


def open_volume(
    path: FilePath,
    *,
    channel_axis: int | Literal["none"] | None = None,
    max_pixels: int = MAX_PIXELS,
) -> Volume:
    """Open OME-Zarr, a plain Zarr array or a TIFF stack, and read only its metadata.

    Of an OME-Zarr pyramid this is the finest level, unless the path names another. Axes of time
    and of channels are dropped where they have one entry. Zarr needs the ``dask`` extra.

    Parameters
    ----------
    path : path
        The folder or the file.
    channel_axis : int or "none", optional
        The axis of channels of a Zarr array that does not name one. By default it is a last axis
        of at most 4 entries, or such a first one of four axes.
    max_pixels : int, default=50_000_000
        The most pixels in one plane of a TIFF, whose planes are decoded whole.

    Returns
    -------
    Volume

    Examples
    --------
    >>> import numpy as np
    >>> from skmnp.io import Geometry, open_volume, write_volume
    >>> write_volume("scan.zarr", np.ones((5, 8, 8), "u1"), like=Geometry((2.0, 0.5, 0.5), "um"))
    >>> scan = open_volume("scan.zarr")
    >>> scan.shape, scan.spacing
    ((5, 8, 8), (2.0, 0.5, 0.5))
    """
    return open_in_blocks(Path(path), channel_axis, max_pixels, as_labels=False)


def opens_in_blocks(path: Path) -> bool:
    """Tell whether a path is of a kind that `open_volume` takes."""
    return is_zarr(path) or path.suffix.lower() in (".zarr", *TIFF_SUFFIXES)


def open_in_blocks(path: Path, channel_axis: Any, max_pixels: int, *, as_labels: bool) -> Volume:
    """Implement `open_volume`. `as_labels` reads a palette's indices, and not its colours."""
    # Workers may have started in another folder.
    path = Path(os.path.abspath(path))
    path.stat()
    with explain_damage():
        if is_zarr(path):
            return open_zarr(path, channel_axis)
        if path.suffix.lower() == ".zarr":
            raise Refusal("it is not a folder that holds zarr.json, .zarray or .zgroup")
        if not opens_in_blocks(path):
            raise Refusal("only Zarr and TIFF are read in blocks; convert it to one of them")
        return _open_stack(path, channel_axis, max_pixels, as_labels)


def _open_stack(path: Path, channel_axis: Any, max_pixels: int, as_labels: bool) -> Volume:
    with open_tiff(path) as tiff:
        *planes, height, width, n_channels = tiff.shape
        if len(planes) > 1:
            raise Refusal(f"its shape {tiff.shape[:-1]} is a series of volumes; save one volume")
        if height * width > max_pixels:
            raise TooLargeError(
                f"one plane has {height * width:,} pixels, and planes are decoded whole; convert "
                "it to OME-Zarr, or raise --max-pixels"
            )
        if isinstance(channel_axis, int) and not (n_channels > 1 and channel_axis == -1):
            raise Refusal("a TIFF that is read in blocks must name its own channels")
        first, geometry = _values(tiff.read(slice(1)), as_labels), tiff.geometry
        depth = _slab_depth(tiff)
    shape, chunks = ((*front, *first.shape[1:]) for front in (planes, [depth] * len(planes)))
    read = partial(_read_planes, path, bool(planes), as_labels)
    axis = len(shape) - 1 if first.ndim == 4 else None
    return Volume(read, shape, first.dtype, chunks, axis, geometry)


def _read_planes(path: Path, is_stack: bool, as_labels: bool, box: Box) -> NDArray[Any]:
    planes, *within = box if is_stack else (slice(0, 1), *box)
    with explain_damage(), open_tiff(path) as tiff:
        # Each slab is cropped at once, since the whole planes of a block may not fit in memory.
        depth = _slab_depth(tiff)
        slabs = (
            slice(start, min(start + depth, planes.stop))
            for start in range(planes.start, planes.stop, depth)
        )
        crops = [_values(tiff.read(slab), as_labels)[:, *within].copy() for slab in slabs]
    return np.concatenate(crops) if is_stack else crops[0][0]


def _slab_depth(tiff: TiffStack) -> int:
    return max(_SLAB_VALUES // math.prod(tiff.shape[-3:]), 1)


def _values(image: Any, as_labels: bool) -> NDArray[Any]:
    if image.mask is not None:
        raise Refusal("it has transparent or no-data pixels, which are not read in blocks")
    values: NDArray[Any] = image.stored if as_labels and image.stored is not None else image.pixels
    return values
