"""DICOM, through pydicom: one file, or the series in a folder."""

import struct
import warnings
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from skmnp._extras import require
from skmnp.io import _dicom_frames, _dicom_seg
from skmnp.io._dicom_frames import Frame
from skmnp.io._errors import BoundedFile, Refusal
from skmnp.io._geometry import Geometry, as_spacing
from skmnp.io._image import Image, stack
from skmnp.io._request import Request

# Relative to the usual gap between slices: how far one may lie from its place on an even grid.
_UNEVEN = 0.1
# In millimetres.
_SAME_POSITION = 1e-3
_IDENTITY = ("SeriesInstanceUID", "SOPInstanceUID", "ImagePositionPatient", "InstanceNumber")
_CONVERT = "; resample it to NIfTI, or pass --ignore-geometry to stack the slices as they come"


def read_dicom(path: Path, request: Request) -> Image:
    """Read one file, of any number of frames."""
    return read_series([path], request)


def read_series(files: Sequence[Path], request: Request) -> Image:
    """Read the series in these files, ordered by position and rescaled."""
    with _pydicom() as pydicom:
        headers = _choose(_by_series(pydicom, files), request.series)
        first = next(iter(headers.values()))
        if first.get("Modality") == "SEG":
            return _dicom_seg.read_segmentation(pydicom, next(iter(headers)), first, request)
        shapes = {_dicom_frames.decoded_shape(header) for header in headers.values()}
        if len(shapes) > 1:
            raise Refusal("its slices differ in size, so they are not a volume")
        n_frames = sum(map(_dicom_frames.count, headers.values()))
        request.check((*[n_frames] * (n_frames > 1), *shapes.pop()), np.float64)
        frames = [f for path, h in headers.items() for f in _dicom_frames.list_frames(path, h)]
        frames, geometry = _arrange(frames, request.ignore_geometry)
        planes: dict[Frame, Image] = {}
        for path in headers:
            planes |= _dicom_frames.decode(pydicom, [f for f in frames if f.path == path])
    image = stack([planes[frame] for frame in frames]) if n_frames > 1 else planes[frames[0]]
    return replace(image, geometry=geometry)


def holds_a_volume(files: Sequence[Path]) -> bool:
    """Tell whether some of these files are slices of one series, rather than separate pictures."""
    with _pydicom() as pydicom:
        return any(sum(map(_is_slice, one.values())) > 1 for one in _by_series(pydicom, files))


def _is_slice(header: Any) -> bool:
    return "ImagePositionPatient" in header or header.get("Modality") in ("CT", "MR", "PT")


@contextmanager
def _pydicom() -> Iterator[Any]:
    pydicom = require("pydicom", "medical", "Reading DICOM")
    with warnings.catch_warnings():
        # Scanners break the standard's rules for text all the time, and pydicom notes each case.
        warnings.filterwarnings("ignore", module="pydicom")
        yield pydicom


def _by_series(pydicom: Any, files: Sequence[Path]) -> list[dict[Path, Any]]:
    """Return the headers of the files that hold pictures, one dictionary for each series."""
    headers = {path: _read_header(pydicom, path) for path in files}
    pictures = {path: header for path, header in headers.items() if "Rows" in header}
    # The view on which a scan was planned often comes with its slices.
    scans = {p: h for p, h in pictures.items() if "LOCALIZER" not in (h.get("ImageType") or ())}
    found: dict[Any, dict[Path, Any]] = defaultdict(dict)
    seen = set()
    for path, header in (scans or pictures).items():
        # A second export leaves a copy of each slice under another name.
        identity = tuple(str(header.get(name) or "") for name in _IDENTITY)
        if identity not in seen or not header.get("SOPInstanceUID"):
            found[header.get("SeriesInstanceUID")][path] = header
        seen.add(identity)
    return list(found.values())


def _read_header(pydicom: Any, path: Path) -> Any:
    try:
        with BoundedFile(path) as file:
            header = pydicom.dcmread(file, stop_before_pixels=True, force=True)
    except (ValueError, EOFError, OSError, struct.error) as error:
        raise ValueError(f"{path.name}: {error}") from error
    if "Rows" not in header and _should_hold_pixels(header):
        raise ValueError(f"{path.name} ends before its picture")
    return header


def _should_hold_pixels(header: Any) -> bool:
    kind = header.file_meta.get("MediaStorageSOPClassUID") or header.get("SOPClassUID")
    return not kind or "Image Storage" in kind.name


def _choose(found: list[dict[Path, Any]], name: str | None) -> dict[Path, Any]:
    if not found:
        raise Refusal(
            "this DICOM holds no picture; export contours as a label map in NRRD or NIfTI"
        )
    keys = ("SeriesNumber", "SeriesDescription", "SeriesInstanceUID")
    names = [[str(next(iter(series.values())).get(key) or "") for key in keys] for series in found]
    chosen = [series for series, own in zip(found, names, strict=True) if name in (None, *own)]
    if len(chosen) == 1:
        return chosen[0]
    is_numbered = len({number for number, *_ in names} - {""}) == len(names)
    listed = ", ".join(
        f"{number if is_numbered else uid} ({description or 'unnamed'}, {len(series)} files)"
        for series, (number, description, uid) in zip(found, names, strict=True)
    )
    raise Refusal(f"it holds {len(found)} DICOM series; choose one with --series: {listed}")


def _arrange(frames: list[Frame], ignore_geometry: bool) -> tuple[list[Frame], Geometry]:
    """Return the frames in their order through space, and the geometry of that stack."""
    frames = sorted(frames, key=lambda frame: (frame.location, frame.index))
    is_placed = all(frame.position is not None for frame in frames)
    is_parallel = is_placed and all(frame.is_parallel_to(frames[0]) for frame in frames)
    if is_parallel:
        frames = sorted(frames, key=frames[0].height_of)
    if ignore_geometry:
        return frames, Geometry()
    first = frames[0]
    if not is_placed:
        steps = (*[first.thickness] * (len(frames) > 1), *(first.spacing or (None, None)))
        return frames, Geometry(as_spacing(steps), "mm") if first.spacing else Geometry()
    if not is_parallel:
        raise Refusal(f"its slices differ in orientation or pixel size{_CONVERT}")
    geometry = first.geometry(_step(frames) if len(frames) > 1 else None)
    source = {"dicom": _dicom_seg.describe_source(frames)}
    return frames, replace(geometry, headers=source)


def _step(frames: list[Frame]) -> Any:
    """Return the vector from one slice to the next, which a tilted gantry takes off the normal."""
    gaps = np.diff([frames[0].height_of(frame) for frame in frames])
    if gaps.min() <= max(_UNEVEN * np.median(gaps), _SAME_POSITION):
        raise Refusal(f"several slices share a position, as echoes or time points do{_CONVERT}")
    positions = np.array([frame.position for frame in frames])
    even = np.linspace(positions[0], positions[-1], len(frames))
    if np.linalg.norm(positions - even, axis=1).max() > _UNEVEN * np.median(gaps):
        raise Refusal(
            f"its slices are unevenly spaced, from {gaps.min():.3g} to {gaps.max():.3g} mm apart, "
            f"so one may be missing{_CONVERT}"
        )
    return even[1] - even[0]
