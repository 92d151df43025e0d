"""Layers from and to files, through `skmnp.io`."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from skmnp.io import Geometry, Image, read_image, write_labels
from skmnp.napari._layers import FILE_KEY, spacing_of

LayerData = tuple[Any, dict[str, Any], str]

_UNITS = ("pm", "nm", "um", "mm", "cm", "m", "inch")


def layer_name(path: str | PathLike[str]) -> str:
    """Return a file's name without its suffix, which may be a double one like .nii.gz."""
    return Path(Path(path).name.removesuffix(".gz")).stem


def image_layers(image: Image, name: str) -> list[LayerData]:
    """Return the layer that shows an image, or one for each channel if they are not colours."""
    options: dict[str, Any] = {"name": name, "scale": image.spacing, "rgb": False}
    if image.geometry.unit in _UNITS:
        options["units"] = (image.geometry.unit,) * len(image.grid_shape)
    channels = np.moveaxis(image.channels, -1, 0)
    if len(channels) == 3:
        shown = [(image.pixels, options | {"rgb": True})]
    elif len(channels) == 1:
        shown = [(image.pixels, options)]
    else:
        options["blending"] = "additive"
        shown = [(one, options | {"name": f"{name} [{i}]"}) for i, one in enumerate(channels)]
    return [(data, own | {"metadata": {FILE_KEY: image}}, "image") for data, own in shown]


def save(path: str | PathLike[str], labels: Any, image: Any) -> None:
    """Write a labels layer with the geometry of the image layer that it lies over."""
    shape = tuple(labels.data.shape)
    spacing = spacing_of(image, shape)
    file = image.metadata.get(FILE_KEY)
    if file is None:
        file = _source_file(image)
        # napari's own reader leaves the scale at 1, whatever the file says.
        if file is not None and set(spacing) == {1}:
            spacing = file.spacing or spacing
    write_labels(path, labels.data, like=_geometry(file, shape, spacing, image.units))


def suggested_path(image: Any) -> str:
    """Return a path for the image layer's labels, in a format that can hold its geometry."""
    file = image.metadata.get(FILE_KEY)
    is_placed = file is not None and file.geometry.affine is not None
    name = f"{image.name}-labels{'.nii.gz' if is_placed else '.tif'}"
    return str(Path(image.source.path or "").parent / name)


def get_reader(path: str | list[str]) -> Callable[[str], list[LayerData]] | None:
    """Offer napari a reader for one file."""
    return None if isinstance(path, list) else _read


def write_layer(path: str, data: Any, attributes: dict[str, Any]) -> list[str]:
    """Write any labels layer, for napari's File menu."""
    file, spacing = attributes["metadata"].get(FILE_KEY), tuple(np.abs(attributes["scale"]))
    write_labels(path, data, like=_geometry(file, data.shape, spacing, attributes["units"]))
    return [path]


def _read(path: str) -> list[LayerData]:
    return image_layers(read_image(path), layer_name(path))


def _source_file(image: Any) -> Image | None:
    """Read the file that another reader made the layer from, if it holds the same pixels."""
    if image.source.path is not None and not image.multiscale:
        with suppress(ImportError, OSError, ValueError):
            file = read_image(image.source.path)
            if np.array_equal(file.pixels, image.data, equal_nan=True):
                return file
    return None


def _geometry(
    file: Image | None, shape: tuple[int, ...], spacing: tuple[float, ...], units: Any
) -> Geometry:
    """Return the file's geometry, but with the layer's spacing if the user has changed that."""
    unit = next((name for name in _UNITS if units[-1] == name), None)
    if file is None or file.grid_shape != shape:
        return Geometry(None if unit is None and set(spacing) == {1} else spacing, unit)
    geometry = file.geometry
    stretch = np.divide(spacing, geometry.spacing or 1)
    if np.allclose(stretch, 1):
        return geometry
    affine = geometry.affine
    if affine is not None:
        affine = affine * [*stretch[::-1], 1, 1][:4]
    return replace(geometry, spacing=spacing, unit=unit or geometry.unit, affine=affine)
