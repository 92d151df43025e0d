"""NRRD files, through pynrrd, and the segmentations that 3D Slicer keeps in them."""

import bz2
import gzip
import io
import math
import os
import warnings
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from skmnp._extras import require
from skmnp._picture import label_palette
from skmnp.io._errors import Refusal
from skmnp.io._geometry import LPS_TO_RAS, Geometry, affine_of, as_spacing, from_affine, unit_name
from skmnp.io._image import Image, from_channels, opacity
from skmnp.io._request import MOST_UNNAMED_CHANNELS, Request

_DECOMPRESSORS: dict[str, Any] = {
    "gzip": gzip.open,
    "gz": gzip.open,
    "bzip2": bz2.open,
    "bz2": bz2.open,
}
_SPATIAL_KINDS = ("domain", "space", "time", "???", "none")
# The signs that take a space to RAS. Those without anatomy are taken for LPS, as ITK takes them.
_SIGNS = {
    **dict.fromkeys(("ras", "right-anterior-superior"), (1, 1, 1)),
    **dict.fromkeys(("las", "left-anterior-superior"), (-1, 1, 1)),
}
_LPS = "left-posterior-superior"
_PLACEMENT = ("space", "space dimension", "space units", "spacings", "units")


def read_nrrd(path: Path, request: Request) -> Image:
    """Read a file, or a header and the data file that it names."""
    nrrd = require("nrrd", "medical", "Reading NRRD")
    with path.open("rb") as file:
        header = nrrd.read_header(_lines(file))
        sizes = [int(n) for n in header["sizes"]]
        spatial = _spatial_axes(header, sizes)
        others = [axis for axis in range(len(sizes)) if axis not in spatial]
        grid = [sizes[axis] for axis in reversed(spatial)]
        while len(grid) > 2 and grid[0] == 1:
            del grid[0]
        dtype = _dtype(nrrd, header)
        request.check((*grid, math.prod(sizes[axis] for axis in others)), dtype)
        values = _read_values(file, path, header, dtype, math.prod(sizes))
    array = values.reshape(sizes, order="F").transpose(*reversed(spatial), *others)
    channels = array.reshape(*grid, -1)
    geometry = Geometry() if request.ignore_geometry else _geometry(header, spatial, len(grid))
    if "Segment0_ID" in header or "Segment0_Name" in header:
        labels, names = _merge_segments(channels, header)
        return Image(labels, geometry=geometry, names=names)
    if "RGBA-color" in header.get("kinds", ()):
        return from_channels(channels[..., :3], geometry=geometry, alpha=opacity(channels[..., 3]))
    return from_channels(channels, geometry=geometry)


def _lines(file: BinaryIO) -> Iterator[str]:
    """Yield the header's lines as text. pynrrd would drop what is not ASCII from the names."""
    for line in file:
        try:
            yield line.decode("utf-8-sig")
        except UnicodeDecodeError:
            yield line.decode("latin-1")


def _dtype(nrrd: Any, header: dict[str, Any]) -> np.dtype[Any]:
    """Return the number type, which pynrrd tells only by reading: so it reads one number."""
    is_text = header["encoding"].lower() in ("ascii", "text", "txt")
    endian = "little" if is_text else header.get("endian")
    one = {"type": header["type"], "dimension": 1, "sizes": np.array([1]), "encoding": "raw"}
    one |= {"endian": endian} if endian else {}
    number: NDArray[Any] = nrrd.read_data(one, io.BytesIO(bytes(8)))
    return number.dtype


def _read_values(
    file: BinaryIO, path: Path, header: dict[str, Any], dtype: np.dtype[Any], count: int
) -> NDArray[Any]:
    """Read no more than the header claims. pynrrd would inflate all that follows."""
    encoding, n_bytes = header["encoding"].lower(), count * dtype.itemsize
    with ExitStack() as files:
        if name := header.get("data file", header.get("datafile")):
            file = files.enter_context(_data_file(path, name).open("rb"))
        for _ in zip(range(header.get("line skip", header.get("lineskip", 0))), file, strict=False):
            pass
        if encoding in _DECOMPRESSORS:
            file = files.enter_context(_DECOMPRESSORS[encoding](file))
        if (skip := header.get("byte skip", header.get("byteskip", 0))) == -1:
            file.seek(-n_bytes, os.SEEK_END)
        else:
            file.seek(skip, os.SEEK_CUR)
        if encoding in ("ascii", "text", "txt"):
            words = (word for line in file for word in line.replace(b",", b" ").split())
            return np.fromiter(map(float if dtype.kind == "f" else int, words), dtype, count)
        if encoding not in ("raw", *_DECOMPRESSORS):
            raise Refusal(f"NRRD's {encoding} encoding is not read; save it as raw or gzip")
        # The further byte makes a decompressor reach its checksum.
        return np.frombuffer(file.read(n_bytes + 1), dtype, count).copy()


def _data_file(path: Path, name: str) -> Path:
    if (path.parent / name).is_file():
        return path.parent / name
    if name.startswith("LIST") or "%" in name:
        raise Refusal("NRRD data in several files is not read; save it as one .nrrd")
    raise Refusal(f"its data file {name} is missing")


def _spatial_axes(header: dict[str, Any], sizes: list[int]) -> list[int]:
    """Return the axes that run through space, the fastest first."""
    if "space directions" in header:
        return [i for i, row in enumerate(header["space directions"]) if _is_vector(row)]
    if "kinds" in header:
        return [i for i, kind in enumerate(header["kinds"]) if kind.lower() in _SPATIAL_KINDS]
    axes = list(range(len(sizes)))
    if "spacings" in header and 2 <= np.isfinite(header["spacings"]).sum() <= 3:
        return [i for i in axes if np.isfinite(header["spacings"][i])]
    if len(sizes) > 2 and sizes[0] <= MOST_UNNAMED_CHANNELS:
        return axes[1:]
    return axes[:3]


def _is_vector(row: Any) -> bool:
    return row is not None and not np.isnan(row).all()


def _geometry(header: dict[str, Any], spatial: list[int], ndim: int) -> Geometry:
    kept = {name: header[name] for name in _PLACEMENT if name in header} | {"n_axes": len(spatial)}
    if "space directions" not in header:
        steps = [header["spacings"][axis] if "spacings" in header else None for axis in spatial]
        unit = unit_name(header["units"][spatial[0]].strip('"')) if "units" in header else None
        return Geometry(as_spacing(steps[ndim - 1 :: -1]), unit, headers={"nrrd": kept})
    directions = np.array([header["space directions"][axis][:3] for axis in spatial[:3]]).T
    affine = np.eye(4)
    affine[: len(directions), : directions.shape[1]] = directions
    if directions.shape[1] == 2:
        normal = np.cross(affine[:3, 0], affine[:3, 1])
        affine[:3, 2] = normal / np.linalg.norm(normal)
    origin = header.get("space origin", ())[:3]
    affine[: len(origin), 3] = np.nan_to_num(origin)
    unit = unit_name(header.get("space units", ["mm"])[0].strip('"'))
    return from_affine(_to_ras(header.get("space", _LPS)) @ affine, ndim, unit, nrrd=kept)


def _to_ras(space: str) -> NDArray[Any]:
    signs = _SIGNS.get(space.lower().removesuffix("-time").removesuffix("t"))
    return LPS_TO_RAS if signs is None else np.diag([*signs, 1.0])


def _merge_segments(
    layers: NDArray[Any], header: dict[str, Any]
) -> tuple[NDArray[Any], dict[int, str]]:
    """Return Slicer's layers as one array of labels, and their names."""
    segments: list[tuple[int, int, str]] = []
    while any(f"Segment{len(segments)}_{key}" in header for key in ("ID", "Name")):
        prefix = f"Segment{len(segments)}_"
        # Before Slicer shared layers, each segment had its own and held 1.
        layer = int(header.get(prefix + "Layer", len(segments) if layers.shape[-1] > 1 else 0))
        value = int(header.get(prefix + "LabelValue", 1))
        segments.append((layer, value, header.get(prefix + "Name") or header[prefix + "ID"]))
    values = [value for _, value, _ in segments]
    if layers.shape[-1] == 1:
        return from_channels(layers).pixels, {value: name for _, value, name in segments}
    if len(set(values)) < len(values):
        values = list(range(1, len(values) + 1))
    labels = np.zeros(layers.shape[:-1], np.min_scalar_type(max(values)))
    for label, (layer, value, name) in zip(values, segments, strict=True):
        inside = layers[..., layer] == value
        if n_shared := np.count_nonzero(labels[inside]):
            message = f"segment {name} overlaps earlier ones in {n_shared} voxels, and takes them"
            warnings.warn(message, stacklevel=2)
        labels[inside] = label
    return labels, {label: name for label, (*_, name) in zip(values, segments, strict=True)}


def write_nrrd(
    file: BinaryIO,
    channels: NDArray[Any],
    geometry: Geometry,
    *,
    is_colour: bool,
    segments: Mapping[int, str] | None,
) -> None:
    """Write a channels-last array. With `segments`, Slicer opens it as a segmentation."""
    nrrd = require("nrrd", "medical", "Writing NRRD")
    kept = geometry.headers.get("nrrd", {})
    *grid, n_channels = channels.shape
    is_placed = geometry.affine is not None or segments is not None
    if len(grid) == 2 and (segments is not None or kept.get("n_axes", 2 + is_placed) > 2):
        grid = [1, *grid]
    header: dict[str, Any] = {"encoding": "gzip", "kinds": ["domain"] * len(grid)}
    if is_placed or (geometry.spacing is not None and not kept):
        header |= _placement(geometry, kept, len(grid))
    elif geometry.spacing is not None:
        header["spacings"] = np.array([*reversed(geometry.spacing), 1.0][: len(grid)])
    if n_channels > 1:
        header["kinds"].insert(0, f"{'RGBA'[:n_channels]}-color" if is_colour else "list")
        for name in {"space directions", "spacings"} & set(header):
            header[name] = np.insert(header[name], 0, np.nan, axis=0)
    array = channels.reshape(*grid, *[n_channels] * (n_channels > 1))
    header |= {} if segments is None else _segment_fields(segments, grid)
    buffer = io.BytesIO()
    nrrd.write(buffer, array, header, index_order="C", compression_level=6)
    file.write(_with_names(buffer.getvalue(), segments or {}))


def _placement(geometry: Geometry, kept: dict[str, Any], n_axes: int) -> dict[str, Any]:
    n_space = (
        2 if n_axes == 2 and "space" not in kept and kept.get("space dimension", 2) == 2 else 3
    )
    space = kept.get("space", _LPS).removesuffix("-time")
    # Adding zero clears the signs of zeros.
    affine = _to_ras(space) @ affine_of(geometry) + 0.0
    fields: dict[str, Any] = {"space": space} if n_space == 3 else {"space dimension": 2}
    if geometry.unit not in (None, "mm") or "space units" in kept:
        fields["space units"] = [geometry.unit or ""] * n_space
    return fields | {
        "space directions": affine[:n_space, :n_axes].T,
        "space origin": affine[:n_space, 3],
    }


def _segment_fields(segments: Mapping[int, str], grid: list[int]) -> dict[str, str]:
    fields = {
        "Segmentation_MasterRepresentation": "Binary labelmap",
        "Segmentation_ContainedRepresentationNames": "Binary labelmap|",
        "Segmentation_ReferenceImageExtentOffset": "0 0 0",
    }
    for index, value in enumerate(segments):
        own = {
            "ID": f"Segment_{value}",
            "Color": " ".join(f"{c / 255:.4f}" for c in label_palette()[(value - 1) % 255 + 1]),
            "LabelValue": str(value),
            "Layer": "0",
            "Extent": " ".join(f"0 {n - 1}" for n in reversed(grid)),
        }
        fields |= {f"Segment{index}_{key}": text for key, text in own.items()}
    return fields


def _with_names(content: bytes, segments: Mapping[int, str]) -> bytes:
    """Add the segments' names to a header, in UTF-8 as Slicer has them; pynrrd writes ASCII."""
    names = (" ".join(name.split()) for name in segments.values())
    lines = "".join(f"\nSegment{index}_Name:={name}" for index, name in enumerate(names))
    return content.replace(b"\n\n", lines.encode() + b"\n\n", 1)
