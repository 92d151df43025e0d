"""Layers from and to files, through `skmnp.io`."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from skmnp.io import Geometry, Image, image_stem, read_image, write_labels
from skmnp.napari._layers import FILE_KEY, in_last_unit, is_rgb, spacing_of

LayerData = tuple[Any, dict[str, Any], str]

# napari's names for the units that `skmnp.io` knows.
_UNITS = {
    "picometer": "pm",
    "nanometer": "nm",
    "micrometer": "um",
    "millimeter": "mm",
    "centimeter": "cm",
    "meter": "m",
    "inch": "inch",
}


def layer_options(image: Image) -> dict[str, Any]:
    """Return how napari should show an image. Channels that are not colours get a layer each."""
    options: dict[str, Any] = {"rgb": is_rgb(image), "metadata": {FILE_KEY: image}}
    if image.spacing is not None:
        options["scale"] = image.spacing
    if image.geometry.unit in _UNITS.values():
        options["units"] = (image.geometry.unit,) * len(image.grid_shape)
    if image.channel_axis is not None and not is_rgb(image):
        options["channel_axis"] = image.ndim - 1
    return options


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
    file, units = attributes["metadata"].get(FILE_KEY), attributes["units"]
    spacing = tuple(in_last_unit(np.abs(attributes["scale"]), units).tolist())
    write_labels(path, data, like=_geometry(file, data.shape, spacing, units))
    return [path]


def _read(path: str) -> list[LayerData]:
    image = read_image(path)
    return [(image.pixels, layer_options(image) | {"name": image_stem(path)}, "image")]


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
    """Return the file's geometry. A scale that the user has set replaces its spacing.

    A place in space stays as it is, so that the labels still overlay the file.
    """
    geometry = file.geometry if file is not None and file.grid_shape == shape else Geometry()
    unit = _UNITS.get(str(units[-1]))
    is_unchanged = np.allclose(np.divide(spacing, geometry.spacing or 1), 1)
    if geometry.affine is not None or (is_unchanged and unit in (None, geometry.unit)):
        return geometry
    return replace(geometry, spacing=spacing, unit=unit or geometry.unit)
