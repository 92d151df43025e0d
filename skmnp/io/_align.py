"""Strokes and masks on the grid of their image, through the geometry of both."""

import itertools
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from skmnp._typing import Floats, Ints
from skmnp.io._geometry import unit_ratio
from skmnp.io._image import Image, describe, map_arrays

# In voxels of the image: how far a layer's voxel may lie from the one that it is taken for.
_SAME_VOXEL = 0.1
# For a GeoTIFF's numbers, relative to each.
_SAME_COORDINATE = 1e-9
_ADVICE = "resample it onto the image, or pass --ignore-geometry to pair the voxels by index"


def align(layer: Image, image: Image) -> Image:
    """Return the layer with its axes turned, flipped, padded or cropped to be the image's."""
    if layer.geometry.affine is not None and image.geometry.affine is not None:
        moved = _align_in_space(layer, image, layer.geometry.affine, image.geometry.affine)
    else:
        _check_georeference(layer, image)
        moved = _align_by_shape(layer, image)
    return replace(moved, geometry=image.geometry)


def _align_by_shape(layer: Image, image: Image) -> Image:
    own, wanted = layer.grid_shape, image.grid_shape
    # nibabel and pynrrd give arrays whose axes are in the reverse order, and people save those.
    formats = [{"nifti", "nrrd"} & set(one.geometry.headers) for one in (layer, image)]
    may_be_reversed = bool(formats[0]) != bool(formats[1]) and own == wanted[::-1]
    if own == wanted:
        if may_be_reversed and len(own) == 3:
            warnings.warn(
                "only one of the files has a geometry, and their shapes fit in two ways; "
                "the other's axes are taken as plane, row, column, which is NIfTI's k, j, i",
                stacklevel=2,
            )
        return layer
    if may_be_reversed and len(own) == 3:
        return map_arrays(layer, lambda array: array.swapaxes(0, 2))
    if [n for n in own if n != 1] == [n for n in wanted if n != 1] and len(own) != len(wanted):
        return map_arrays(layer, lambda array: array.reshape(*wanted, *array.shape[len(own) :]))
    raise ValueError(f"its size is {describe(own)}, but the image's is {describe(wanted)}")


def _check_georeference(layer: Image, image: Image) -> None:
    own, wanted = (
        {
            code: value
            for code, _, _, value, _ in one.geometry.headers.get("geotiff", ())
            if code < 34735
        }
        for one in (layer, image)
    )
    for code in own.keys() & wanted.keys():
        if len(own[code]) != len(wanted[code]) or not np.allclose(
            own[code], wanted[code], _SAME_COORDINATE, 0
        ):
            raise ValueError(f"its GeoTIFF tags place it elsewhere than the image; {_ADVICE}")


def _align_in_space(layer: Image, image: Image, own: Floats, wanted: Floats) -> Image:
    scale = np.diag([*[unit_ratio(layer.geometry.unit, image.geometry.unit)] * 3, 1])
    # From the layer's (plane, row, column, 1) to the image's.
    order = [2, 1, 0, 3]
    mapping = np.linalg.solve(wanted, scale @ own)[order][:, order]
    own_shape, shape = (np.array((1, *one.grid_shape)[-3:]) for one in (layer, image))
    steps = _whole_steps(mapping, own_shape)
    if steps is None:
        raise ValueError(f"its voxels are not the image's: {_contrast(own, wanted)}; {_ADVICE}")
    axes = np.abs(steps[:, :3]).argmax(axis=1)
    signs, size = steps[range(3), axes], own_shape[axes]
    start = steps[:, 3] + np.minimum(signs, 0) * (size - 1)
    before, after = start, shape - start - size
    if min(*before, *after) < 0 < max(*before, *after):
        raise ValueError(f"it lies partly beside the image: {_contrast(own, wanted)}; {_ADVICE}")

    def move(array: NDArray[Any]) -> NDArray[Any]:
        channels = array.shape[len(layer.grid_shape) :]
        array = array.reshape(*own_shape, -1).transpose(*axes, 3)
        array = array[tuple(slice(None, None, sign) for sign in signs)]
        array = np.pad(array, [*np.maximum(np.column_stack([before, after]), 0), (0, 0)])
        window = (slice(low, low + n) for low, n in zip(np.maximum(-before, 0), shape, strict=True))
        return array[tuple(window)].reshape(*image.grid_shape, *channels)

    return map_arrays(layer, move)


def _whole_steps(mapping: NDArray[Any], shape: Ints) -> Ints | None:
    """Return the mapping as a signed permutation and a whole shift, if every corner agrees."""
    steps = np.rint(mapping[:3])
    # An axis of one voxel has no step, so it takes any axis that is left over.
    steps[:, :3][:, shape == 1] = 0
    unused = np.flatnonzero(~steps[:, :3].any(axis=1))
    for row, column in zip(unused, np.flatnonzero(shape == 1), strict=False):
        steps[row, column] = 1
    corners = np.array([(*corner, 1) for corner in itertools.product(*((0, n - 1) for n in shape))])
    is_permutation = np.array_equal(steps[:, :3] @ steps[:, :3].T, np.eye(3))
    if is_permutation and np.abs((mapping[:3] - steps) @ corners.T).max() <= _SAME_VOXEL:
        return np.asarray(steps, np.intp)
    return None


def _contrast(own: Floats, wanted: Floats) -> str:
    return f"it has {_describe_grid(own)}, and the image {_describe_grid(wanted)}"


def _describe_grid(affine: Floats) -> str:
    steps = np.linalg.norm(affine[:3, :3], axis=0)
    directions = (affine[:3, :3] / steps).T
    nearest = np.abs(directions).argmax(axis=1)
    cosines = directions[range(3), nearest]
    code = "".join(
        ("LPI", "RAS")[int(c > 0)][axis] for axis, c in zip(nearest, cosines, strict=True)
    )
    tilt = np.degrees(np.arccos(np.abs(cosines).min().clip(0, 1)))
    return (
        f"orientation {code}{f' tilted by {tilt:.1f} degrees' if tilt >= 0.05 else ''}, "
        f"spacing {' x '.join(f'{step:.4g}' for step in steps)} and "
        f"origin ({', '.join(f'{x + 0.0:.6g}' for x in affine[:3, 3])})"
    )
