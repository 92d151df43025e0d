"""The size of a TIFF's pixels, in the words of ImageJ, OME, GeoTIFF or the plain tags."""

import json
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from tifffile import RESUNIT

from skmnp.io import _ome
from skmnp.io._geometry import Geometry, as_spacing, unit_name, unit_ratio
from skmnp.io._tiff_pages import is_turned

_RESOLUTION_UNITS = {RESUNIT.INCH: "inch", RESUNIT.CENTIMETER: "cm", 4: "mm", 5: "um"}
_PIXEL_SCALE, _TRANSFORMATION = 33550, 34264
_GEO_TAGS = (_PIXEL_SCALE, 33922, _TRANSFORMATION, 34735, 34736, 34737)
_IMAGEJ_KEYS = ("xorigin", "yorigin", "zorigin", "finterval", "tunit")
_OME_UNITS = {"um": "µm", "inch": "in", None: "pixel"}


def read_geometry(file: Any, page: Any, axes: str) -> Geometry:
    """Return the geometry of a stack whose planes follow the given axes."""
    # Each reader gives a spacing of (depth, row, column), with None for what it does not know.
    for read in (_from_ome, _from_geotiff, _from_lsm, _from_description, _from_resolution):
        # A calibration that makes no sense does not spoil the pixels.
        with suppress(ArithmeticError, LookupError, TypeError, ValueError):
            if (found := read(file, page)) is not None:
                (depth, *flat), unit, headers = found
                steps = [
                    *(None if axis == "T" else depth for axis in axes),
                    *flat[:: -1 if is_turned(page) else 1],
                ]
                return Geometry(as_spacing(steps), unit, headers=headers | {"axes": axes})
    return Geometry()


_Calibration = tuple[list[Any], str | None, dict[str, Any]]


def _from_ome(file: Any, page: Any) -> _Calibration | None:
    root = _ome.parse(file.ome_metadata)
    images = [] if root is None else root.findall("{*}Image/{*}Pixels")
    pixels = max(
        images, key=lambda p: int(p.attrib["SizeX"]) * int(p.attrib["SizeY"]), default=None
    )
    if pixels is None or not any(f"PhysicalSize{axis}" in pixels.attrib for axis in "ZYX"):
        return None
    units = [unit_name(pixels.get(f"PhysicalSize{axis}Unit", "um")) for axis in "ZYX"]
    sizes = [float(pixels.get(f"PhysicalSize{axis}", 0)) for axis in "ZYX"]
    steps = [size * unit_ratio(unit, units[-1]) for size, unit in zip(sizes, units, strict=True)]
    planes = [p.attrib for p in pixels.iterfind("{*}Plane") if p.get("TheC", "0") == "0"]
    names = [name for name in (planes[0] if planes else ()) if name.startswith("Position")]
    return (
        steps,
        units[-1],
        {"ome": {name: [plane.get(name) for plane in planes] for name in names}},
    )


def _from_geotiff(file: Any, page: Any) -> _Calibration | None:
    tags = {code: page.tags[code] for code in _GEO_TAGS if code in page.tags}
    if not tags:
        return None
    across, down = tags[_PIXEL_SCALE].value[:2] if _PIXEL_SCALE in tags else (None, None)
    if _TRANSFORMATION in tags:
        across, down = np.linalg.norm(
            np.reshape(tags[_TRANSFORMATION].value, (4, 4))[:2, :2], axis=0
        )
    copies = [(code, int(tag.dtype), tag.count, tag.value, True) for code, tag in tags.items()]
    return [None, down, across], None, {"geotiff": copies}


def _from_lsm(file: Any, page: Any) -> _Calibration | None:
    if not file.is_lsm:
        return None
    return [1e6 * file.lsm_metadata[f"VoxelSize{axis}"] for axis in "ZYX"], "um", {}


def _from_description(file: Any, page: Any) -> _Calibration | None:
    """Read ImageJ's keys, which users of tifffile also put into its own description."""
    keys = file.imagej_metadata or json.loads(page.shaped_description or "{}")
    if "unit" not in keys and "spacing" not in keys:
        return None
    unknown: _Calibration = ([None, 1, 1], None, {})
    (_, down, across), tag_unit, _ = _from_resolution(file, page) or unknown
    unit = unit_name(keys.get("unit")) or tag_unit
    # ImageJ leaves out a spacing of 1, and the unit of an axis if it is that of x.
    default = 1 if "slices" in keys or "images" in keys else 0
    depth = float(keys.get("spacing", default)) * unit_ratio(unit_name(keys.get("zunit")), unit)
    down *= unit_ratio(unit_name(keys.get("yunit")), unit)
    return [depth, down, across], unit, {"imagej": {k: keys[k] for k in _IMAGEJ_KEYS if k in keys}}


def _from_resolution(file: Any, page: Any) -> _Calibration | None:
    fractions = [page.tags.valueof(name, (1, 1)) for name in ("YResolution", "XResolution")]
    steps = [denominator / numerator for numerator, denominator in fractions]
    if steps == [1, 1]:
        return None
    return [None, *steps], _RESOLUTION_UNITS.get(page.resolutionunit), {"resolution": True}


def writer_options(
    geometry: Geometry, array: NDArray[Any], axes: str, *, ome: bool
) -> dict[str, Any]:
    """Return the arguments with which tifffile stores a geometry, in the words it came in."""
    headers = geometry.headers
    if headers.get("axes") == "T":
        axes = axes.replace("Z", "T")
    if "geotiff" in headers and not ome:
        return {"extratags": headers["geotiff"]}
    if geometry.spacing is None:
        return {"ome": True} if ome else {}
    *depth, down, across = geometry.spacing
    depth = depth if "Z" in axes else []
    resolution = (1 / across, 1 / down)
    tag_units = {name: code for code, name in _RESOLUTION_UNITS.items()} | {None: RESUNIT.NONE}
    has_own_depth = depth not in ([], [min(down, across)]) or geometry.unit not in tag_units
    if "resolution" in headers and not has_own_depth and not ome:
        return {"resolution": resolution, "resolutionunit": tag_units[geometry.unit]}
    is_for_imagej = array.dtype.char in ("B" if "S" in axes else "BHf")
    if ome or "ome" in headers or not is_for_imagej:
        return _ome_options(replace(geometry, spacing=(*depth, down, across)), array, axes)
    unit = (geometry.unit or "pixel").encode("ascii", "backslashreplace").decode()
    keys = {"axes": axes, "unit": unit, **headers.get("imagej", {})}
    return {
        "imagej": True,
        "resolution": resolution,
        "metadata": keys | dict(zip(["spacing"], depth, strict=False)),
    }


def _ome_options(geometry: Geometry, array: NDArray[Any], axes: str) -> dict[str, Any]:
    keys: dict[str, Any] = {"axes": axes}
    for axis, step in zip("XYZ", reversed(geometry.spacing or ()), strict=False):
        keys[f"PhysicalSize{axis}"] = step
        keys[f"PhysicalSize{axis}Unit"] = _OME_UNITS.get(geometry.unit, geometry.unit)
    n_planes = np.prod(array.shape[: axes.index("Y")])
    positions = geometry.headers.get("ome", {})
    if positions and all(len(p) == n_planes and None not in p for p in positions.values()):
        keys["Plane"] = positions
    return {"ome": True, "metadata": keys}
