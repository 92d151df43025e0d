"""Zarr arrays, plain or as OME-Zarr from version 0.1 to 0.5."""

from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from skmnp._extras import require
from skmnp.io._errors import Refusal, explain_damage
from skmnp.io._geometry import Geometry, as_spacing, unit_name, unit_ratio
from skmnp.io._request import MOST_UNNAMED_CHANNELS
from skmnp.io._volume import Box, Volume

_METADATA_FILES = "zarr.json", ".zarray", ".zgroup"
# The attributes in which programs give the voxel size of a plain array, in the order of its axes.
_SPACING_KEYS = "spacing", "voxel_size", "resolution"
_KINDS = {"t": "time", "time": "time", "c": "channel", "channel": "channel", "channels": "channel"}
_OME_UNITS = {"pm": "picometer", "nm": "nanometer", "um": "micrometer", "mm": "millimeter"} | {
    "cm": "centimeter",
    "m": "meter",
}


class _Axis(NamedTuple):
    name: str | None
    kind: str
    step: float | None = None
    offset: float = 0.0
    unit: str | None = None


def is_zarr(path: Path) -> bool:
    """Tell whether a path holds a Zarr array or group."""
    return any((path / name).is_file() for name in _METADATA_FILES)


def open_zarr(path: Path, channel_axis: int | str | None) -> Volume:
    """Return the array at a path, or the finest level of the image there."""
    array, multiscale, level = _find_array(path)
    if array.dtype.kind not in "biuf" or 0 in array.shape:
        raise Refusal(f"it holds {array.dtype} values of shape {array.shape}, which is no image")
    axes = _plain_axes(array) if multiscale is None else _ome_axes(multiscale, level, array.ndim)
    axes = _with_channels(axes, array.shape, channel_axis)
    for axis, side in zip(axes, array.shape, strict=True):
        if axis.kind == "time" and side > 1:
            raise Refusal(f"it holds {side} time points; save one, or segment each from Python")
    kept = [i for i, axis in enumerate(axes) if axis.kind == "space" or array.shape[i] > 1]
    space = [axis for axis in axes if axis.kind == "space"]
    channels = [rank for rank, i in enumerate(kept) if axes[i].kind != "space"]
    if len(space) not in (2, 3) or len(channels) > 1:
        raise Refusal(
            f"its shape {array.shape} has {len(space)} spatial axes, where an image has 2 and a "
            "volume 3; name an axis of channels with --channel-axis"
        )
    return Volume(
        partial(_read, array, kept),
        tuple(array.shape[i] for i in kept),
        np.dtype(array.dtype),
        tuple(array.chunks[i] for i in kept),
        channels[0] if channels else None,
        _geometry(space, is_plain=multiscale is None, version=array.metadata.zarr_format),
    )


def create_zarr(path: Path, shape: Any, chunks: Any, dtype: Any, geometry: Geometry) -> Any:
    """Return a new array at a path: plain if the geometry came from one, or else OME-Zarr."""
    zarr, header = _zarr(), geometry.headers.get("zarr", {})
    # Version 2 is the one that every viewer reads.
    version = header.get("version", 2)
    names = header.get("axes") or list("zyx"[-len(shape) :])
    options = {"shape": shape, "chunks": chunks, "dtype": dtype, "fill_value": 0}
    if version == 2:
        options["chunk_key_encoding"] = {"name": "v2", "separator": "/"}
    else:
        options["dimension_names"] = names
    if header.get("is_plain"):
        attributes = {"spacing": geometry.spacing, "unit": geometry.unit}
        given = {key: value for key, value in attributes.items() if value is not None}
        return zarr.create_array(path, zarr_format=version, attributes=given, **options)
    unit = {"unit": _OME_UNITS.get(geometry.unit, geometry.unit)} if geometry.unit else {}
    moves = [{"type": "scale", "scale": list(geometry.spacing or [1.0] * len(shape))}]
    if any(header.get("offset", ())):
        moves.append({"type": "translation", "translation": header["offset"]})
    multiscale = {
        "axes": [{"name": name, "type": "space", **unit} for name in names],
        "datasets": [{"path": "0", "coordinateTransformations": moves}],
    }
    metadata: dict[str, Any] = {"multiscales": [{"version": "0.4", **multiscale}]}
    if version != 2:
        metadata = {"ome": {"version": "0.5", "multiscales": [multiscale]}}
    group = zarr.create_group(path, zarr_format=version, attributes=metadata)
    return group.create_array("0", **options)


def _zarr() -> Any:
    return require("zarr", "dask", "Zarr")


def _read(array: Any, kept: list[int], box: Box) -> NDArray[Any]:
    parts = dict(zip(kept, box, strict=True))
    with explain_damage():
        return np.asarray(array[tuple(parts.get(axis, 0) for axis in range(array.ndim))])


def _find_array(path: Path) -> tuple[Any, Any, Any]:
    """Return the array, and if it is a level of an OME image, the metadata of both."""
    node = _zarr().open(path, mode="r")
    if hasattr(node, "shape"):
        if is_zarr(path.parent):
            for multiscale in _metadata(_zarr().open(path.parent, mode="r")).get("multiscales", ()):
                for level in multiscale["datasets"]:
                    if level["path"] == path.name:
                        return node, multiscale, level
        return node, None, None
    if multiscales := _metadata(node).get("multiscales"):
        level = multiscales[0]["datasets"][0]
        return node[level["path"]], multiscales[0], level
    # Bio-Formats puts each series in a group of its own, beside one for the metadata.
    members = sorted(set(node.keys()) - {"OME", "labels"})
    if len(members) != 1:
        listed = ", ".join(members[:8]) + ", ..." * (len(members) > 8)
        advice = f" ({listed}); name one, as in {path.name}/{members[0]}" if members else ""
        raise Refusal(f"it is a group of {len(members)} members{advice}")
    return _find_array(path / members[0])


def _metadata(group: Any) -> Any:
    return group.attrs.get("ome", group.attrs)


def _ome_axes(multiscale: Any, level: Any, ndim: int) -> list[_Axis]:
    # Before version 0.4 an axis is only a name, and before 0.3 there are always these five.
    listed = multiscale.get("axes", "tczyx"[-ndim:])
    entries = [{"name": axis} if isinstance(axis, str) else axis for axis in listed]
    if len(entries) != ndim:
        raise ValueError(f"it names {len(entries)} axes, and its array has {ndim}")
    steps, offsets, is_scaled = np.ones(ndim), np.zeros(ndim), False
    for owner in level, multiscale:
        for move in owner.get("coordinateTransformations", ()):
            if move["type"] == "scale":
                steps, offsets, is_scaled = steps * move["scale"], offsets * move["scale"], True
            elif move["type"] == "translation":
                offsets = offsets + move["translation"]
    return [
        _Axis(
            entry["name"],
            entry.get("type") or _kind(entry["name"]),
            step if is_scaled else None,
            offset,
            unit_name(entry.get("unit")),
        )
        for entry, step, offset in zip(entries, steps.tolist(), offsets.tolist(), strict=True)
    ]


def _plain_axes(array: Any) -> list[_Axis]:
    attributes = array.attrs
    names = getattr(array.metadata, "dimension_names", None) or attributes.get("_ARRAY_DIMENSIONS")
    axes = [_Axis(name, _kind(name)) for name in names or [None] * array.ndim]
    steps = next((attributes[key] for key in _SPACING_KEYS if key in attributes), None)
    unit = unit_name(attributes.get("unit"))
    with suppress(TypeError, ValueError):
        spatial = [i for i, axis in enumerate(axes) if axis.kind == "space"]
        if len(spatial) == len(steps) + 1:  # type: ignore[arg-type]
            channels = _short_end(array.shape)
            spatial = [i for i in spatial if i != channels]
        sizes = dict(zip(spatial, map(float, steps), strict=True))  # type: ignore[arg-type]
        axes = [axis._replace(step=sizes.get(i), unit=unit) for i, axis in enumerate(axes)]
    return axes


def _kind(name: str | None) -> str:
    return _KINDS.get(str(name).lower().rstrip("^"), "space")


def _short_end(shape: tuple[int, ...]) -> int | None:
    """Return the axis that looks as if it held channels. A few planes before two axes do not."""
    if len(shape) > 2 and shape[-1] <= MOST_UNNAMED_CHANNELS:
        return len(shape) - 1
    return 0 if len(shape) > 3 and shape[0] <= MOST_UNNAMED_CHANNELS else None


def _with_channels(axes: list[_Axis], shape: tuple[int, ...], chosen: Any) -> list[_Axis]:
    """Mark the axis of channels that the caller chose, or else guess one if no axis has a name."""
    if chosen == "none" or any(axis.kind == "channel" for axis in axes):
        return axes
    if chosen is None:
        chosen = None if any(axis.name for axis in axes) else _short_end(shape)
    elif not -len(shape) <= chosen < len(shape):
        raise Refusal(f"--channel-axis {chosen} is none of its {len(shape)} axes")
    if chosen is not None:
        axes[chosen] = axes[chosen]._replace(kind="channel")
    return axes


def _geometry(space: list[_Axis], **header: Any) -> Geometry:
    unit = next((axis.unit for axis in reversed(space) if axis.unit), None)
    ratios = [unit_ratio(axis.unit, unit) for axis in space]
    steps = [axis.step and axis.step * ratio for axis, ratio in zip(space, ratios, strict=True)]
    header["offset"] = [axis.offset * ratio for axis, ratio in zip(space, ratios, strict=True)]
    header["axes"] = [axis.name for axis in space] if all(axis.name for axis in space) else None
    return Geometry(as_spacing(steps), unit, headers={"zarr": header})
