"""An array as a file of the format that its suffix names."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import PIL.Image
import tifffile
from numpy.typing import NDArray

from skmnp._picture import label_palette
from skmnp.io._atomic import atomically
from skmnp.io._dicom_seg import write_segmentation
from skmnp.io._geometry import Geometry
from skmnp.io._nifti import write_nifti
from skmnp.io._nrrd import write_nrrd
from skmnp.io._tiff_geometry import writer_options

_PICTURES = {".png": "PNG", ".jpg": "JPEG", ".jpeg": "JPEG", ".webp": "WEBP", ".bmp": "BMP"}
PICTURE_SUFFIXES = tuple(_PICTURES)
# These hold any number type and any number of planes.
VOLUME_SUFFIXES = (".tif", ".tiff", ".npy", ".nii", ".nii.gz", ".nrrd")
_JPEG_QUALITY = 92
# In dots per inch: pixels that are not square are written with this density on their short side.
_DENSITY = 600
_ICC_PROFILE_TAG = 34675


@dataclass(frozen=True)
class Content:
    """What a file is to hold."""

    channels: NDArray[Any]  # ([planes,] rows, columns, channels)
    geometry: Geometry
    is_colour: bool = False  # RGB, RGBA, or grey and alpha; otherwise layers of numbers
    is_indexed: bool = False  # labels, which a picture shows through a palette
    icc_profile: bytes | None = None
    segments: Mapping[int, str] | None = None

    @property
    def array(self) -> NDArray[Any]:
        """The array as NumPy and TIFF hold it: with colours last, and layers first."""
        if self.is_colour:
            return self.channels
        layers = np.moveaxis(self.channels, -1, 0)
        return layers if len(layers) > 1 else layers.reshape(layers.shape[1:])


def suffix_of(path: Path, allowed: tuple[str, ...]) -> str:
    """Return the longest of the allowed suffixes that a name ends in."""
    found = [suffix for suffix in allowed if path.name.lower().endswith(suffix)]
    if not found:
        raise ValueError(f"{path.name} must end in one of {', '.join(allowed)}")
    return max(found, key=len)


def write(path: Path, suffix: str, content: Content) -> None:
    """Write a file, which appears whole or not at all."""
    channels, geometry, is_colour = content.channels, content.geometry, content.is_colour
    if suffix in _PICTURES and channels.ndim > 3:
        raise ValueError(f"a volume does not fit in {suffix}; use {', '.join(VOLUME_SUFFIXES)}")
    with atomically(path) as file:
        match suffix:
            case ".npy":
                np.save(file, content.array)
            case ".tif" | ".tiff":
                _write_tiff(file, content, ome=path.stem.lower().endswith(".ome"))
            case ".nii" | ".nii.gz":
                write_nifti(
                    file, channels, geometry, is_colour=is_colour, compress=suffix != ".nii"
                )
            case ".nrrd" | ".seg.nrrd":
                write_nrrd(file, channels, geometry, is_colour=is_colour, segments=content.segments)
            case ".dcm":
                write_segmentation(file, content.array, geometry, content.segments or {})
            case _:
                _write_picture(file, content, _PICTURES[suffix])


def _write_tiff(file: BinaryIO, content: Content, *, ome: bool) -> None:
    array, n_channels = content.array, content.channels.shape[-1]
    axes = "ZYX"[4 - content.channels.ndim :]
    axes = axes + "S" if content.is_colour else "C" * (n_channels > 1) + axes
    options: dict[str, Any] = {"metadata": {"axes": axes}} | writer_options(
        content.geometry, array, axes, ome=ome
    )
    if content.is_colour and n_channels != 3:
        options["extrasamples"] = ["unassalpha"]
    if content.is_colour:
        options["planarconfig"] = "contig"
    if profile := content.icc_profile:
        tag = (_ICC_PROFILE_TAG, tifffile.DATATYPE.UNDEFINED, len(profile), profile, True)
        options["extratags"] = [*options.get("extratags", ()), tag]
    photometric = "rgb" if content.is_colour and n_channels > 2 else "minisblack"
    tifffile.imwrite(file, array, photometric=photometric, compression="zlib", **options)


def _write_picture(file: BinaryIO, content: Content, kind: str) -> None:
    array = content.array
    if array.itemsize > (2 if kind == "PNG" else 1):
        raise ValueError(f"{kind} cannot hold the label {array.max()}; write a .tif")
    picture = PIL.Image.fromarray(array)
    if content.is_indexed and array.dtype == np.uint8:
        picture.putpalette(label_palette()[: max(int(array.max()), 1) + 1].tobytes())
    options: dict[str, Any] = {"quality": _JPEG_QUALITY}
    if content.icc_profile:
        options["icc_profile"] = content.icc_profile
    if (spacing := content.geometry.spacing) and spacing[0] != spacing[1]:
        options["dpi"] = tuple(_DENSITY * min(spacing) / step for step in reversed(spacing))
    picture.save(file, kind, **options)
