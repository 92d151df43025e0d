"""Results as files, in the geometry of the image that they came from."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from skmnp._picture import paint_labels, paint_norm_point, to_rgb
from skmnp.io._encode import PICTURE_SUFFIXES, VOLUME_SUFFIXES, Content, suffix_of, write
from skmnp.io._geometry import Geometry
from skmnp.io._image import Image
from skmnp.io._request import FilePath

LABEL_SUFFIXES = (".png", ".bmp", *VOLUME_SUFFIXES, ".seg.nrrd", ".dcm")
OVERLAY_SUFFIXES = (*PICTURE_SUFFIXES, *VOLUME_SUFFIXES)
CUTOUT_SUFFIXES = (".png", ".webp", *VOLUME_SUFFIXES)
NORM_POINT_SUFFIXES = (".png", *VOLUME_SUFFIXES)
# In these, viewers show 1 as black.
_WHITE_FOR_TRUE = (".png", ".bmp", ".tif", ".tiff")


def write_labels(
    path: FilePath,
    labels: ArrayLike,
    like: Image | Geometry | None = None,
    *,
    names: Mapping[int, str] | None = None,
) -> None:
    """Write labels so that they overlay their image in a viewer.

    The file appears whole or not at all, and its folder is created.

    Parameters
    ----------
    path : path
        Its suffix, one of `LABEL_SUFFIXES`, names the format.
    labels : array-like of shape ([planes,] rows, columns)
        Whole numbers, which are stored as they are; negative ones, as `fit` gives off its mask,
        become 0. True becomes 255 in PNG, BMP and TIFF, and 1 elsewhere.
    like : Image or Geometry, optional
        Whose spacing and place the file gets, as far as its format holds them.
    names : mapping from int to str, optional
        The names of the segments in a .seg.nrrd or a .dcm.

    Examples
    --------
    >>> import numpy as np
    >>> from skmnp.io import read_image, write_labels
    >>> np.save("image.npy", [[0.1, 0.9, 0.8], [0.2, 0.1, 0.7]])
    >>> image = read_image("image.npy")
    >>> write_labels("labels.tif", 300 * (image > 0.5), like=image)
    >>> read_image("labels.tif").pixels
    array([[  0, 300, 300],
           [  0,   0, 300]], dtype=uint16)
    """
    suffix = suffix_of(Path(path), LABEL_SUFFIXES)
    is_mask = np.asarray(labels).dtype == bool
    values = _as_labels(labels, like)
    if is_mask and suffix in _WHITE_FOR_TRUE:
        values = values * np.uint8(255)
    content = Content(values[..., None], _geometry_of(like, values.ndim), is_indexed=not is_mask)
    if suffix in (".seg.nrrd", ".dcm"):
        found = np.unique(values[values > 0]).tolist()
        content = replace(
            content, segments={v: (names or {}).get(v, f"Segment {v}") for v in found}
        )
    write(Path(path), suffix, content)


def write_overlay(path: FilePath, labels: ArrayLike, image: Image) -> None:
    """Write the image in 8-bit colour, with its background dimmed and each object outlined.

    Parameters
    ----------
    path : path
        Its suffix, one of `OVERLAY_SUFFIXES`, names the format.
    labels : array-like of shape `image.grid_shape`
        0 or less for the background.
    image : Image

    Examples
    --------
    >>> import numpy as np
    >>> from skmnp.io import Image, read_image, write_overlay
    >>> write_overlay("check.png", np.eye(8, dtype=int), Image(np.ones((8, 8))))
    >>> read_image("check.png").shape
    (8, 8, 3)
    """
    suffix = suffix_of(Path(path), OVERLAY_SUFFIXES)
    picture = paint_labels(_in_colour(image), _as_labels(labels, image).astype(np.int64))
    profile = image.icc_profile if _profile_space(image) == b"RGB " else None
    write(Path(path), suffix, Content(picture, image.geometry, is_colour=True, icc_profile=profile))


def write_cutout(path: FilePath, labels: ArrayLike, image: Image) -> None:
    """Write the objects in 8 bits on a transparent background, with the image's colour profile.

    Parameters
    ----------
    path : path
        Its suffix, one of `CUTOUT_SUFFIXES`, names the format.
    labels : array-like of shape `image.grid_shape`
        0 or less for the background, which is erased.
    image : Image

    Examples
    --------
    >>> import numpy as np
    >>> from skmnp.io import Image, read_image, write_cutout
    >>> write_cutout("object.png", [[0, 1]], Image(np.array([[40, 200]], np.uint8)))
    >>> read_image("object.png").mask
    array([[False,  True]])
    """
    suffix = suffix_of(Path(path), CUTOUT_SUFFIXES)
    inside = _as_labels(labels, image) > 0
    colours, space = _in_colour(image), _profile_space(image)
    # A grey profile is valid only on a grey file.
    stays_grey = space == b"GRAY" and suffix in (".png", ".tif", ".tiff")
    alpha = np.rint(255 * inside * (1 if image.alpha is None else image.alpha)).astype(np.uint8)
    picture = np.concatenate([colours[..., :1] if stays_grey else colours, alpha[..., None]], -1)
    # What was cut away must not be recoverable from a file that gets shared.
    picture[~inside] = 0
    profile = image.icc_profile if stays_grey or space == b"RGB " else None
    write(Path(path), suffix, Content(picture, image.geometry, is_colour=True, icc_profile=profile))


def write_norm_point(path: FilePath, norm_point: ArrayLike, like: Image) -> None:
    """Write a segmenter's `norm_point_`: as numbers, or in a PNG as a picture.

    Parameters
    ----------
    path : path
        Its suffix, one of `NORM_POINT_SUFFIXES`, names the format.
    norm_point : array-like of shape ([classes,] *like.grid_shape)
    like : Image
        The image that was segmented.

    Examples
    --------
    >>> import numpy as np
    >>> from skmnp.io import Image, write_norm_point
    >>> write_norm_point("x.npy", [[-1.5, 2.0]], like=Image(np.zeros((1, 2))))
    >>> np.load("x.npy")
    array([[-1.5,  2. ]])
    """
    suffix = suffix_of(Path(path), NORM_POINT_SUFFIXES)
    x = np.asarray(norm_point, np.float64)
    if like.grid_shape not in (x.shape, x.shape[1:]):
        raise ValueError(f"norm_point has shape {x.shape}, but the image {like.grid_shape}.")
    layers = x.reshape(-1, *like.grid_shape)
    if suffix == ".png":
        picture = np.concatenate([paint_norm_point(layer) for layer in layers], axis=-2)
        write(Path(path), suffix, Content(picture, Geometry(), is_colour=True))
    else:
        write(Path(path), suffix, Content(np.moveaxis(layers, 0, -1), like.geometry))


def _as_labels(labels: ArrayLike, like: Image | Geometry | None) -> NDArray[Any]:
    """Return labels in the smallest unsigned type that holds them."""
    values = np.asarray(labels)
    if values.ndim not in (2, 3) or not values.size:
        raise ValueError(f"labels has shape {values.shape}; it must be an image or a volume.")
    if isinstance(like, Image) and values.shape != like.grid_shape:
        raise ValueError(f"labels has shape {values.shape}, but the image {like.grid_shape}.")
    is_whole = values.dtype.kind == "f" and np.isfinite(values).all() and not (values % 1).any()
    if not (values.dtype.kind in "biu" or (is_whole and values.max() < 2**64)):
        raise ValueError(f"labels must be whole numbers or booleans, got {values.dtype} values.")
    return np.where(values > 0, values, 0).astype(np.min_scalar_type(max(int(values.max()), 0)))


def _geometry_of(like: Image | Geometry | None, ndim: int) -> Geometry:
    geometry = like.geometry if isinstance(like, Image) else Geometry() if like is None else like
    if not isinstance(geometry, Geometry):
        raise TypeError(f"like must be an Image or a Geometry, got {type(like).__name__}.")
    if geometry.spacing is not None and len(geometry.spacing) != ndim:
        raise ValueError(f"like has the spacing {geometry.spacing}, but labels has {ndim} axes.")
    return geometry


def _profile_space(image: Image) -> bytes:
    """Return the colour space in the header of the image's profile."""
    return (image.icc_profile or b"")[16:20]


def _in_colour(image: Image) -> NDArray[np.uint8]:
    """Return 8-bit RGB. Values that a profile gives a meaning to are scaled, not stretched."""
    channels = image.channels
    if image.icc_profile and channels.dtype == np.uint16:
        channels = np.rint(channels / 257).astype(np.uint8)
    if image.mask is not None and channels.dtype != np.uint8:
        # A no-data value lies far from the data, and would take up the range.
        channels = np.where(image.mask[..., None], channels, np.nan)
    return to_rgb(channels)
