"""The frames of DICOM files: where each lies, and its values in the modality's units."""

import io
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np
from numpy.typing import NDArray

from skmnp.io._errors import BoundedFile, Refusal
from skmnp.io._geometry import LPS_TO_RAS, Geometry, from_affine
from skmnp.io._headers import peek
from skmnp.io._image import Image, from_channels

# For direction cosines, and relative to a pixel's size: files round both to a few digits.
_SAME_DIRECTION = 1e-3
_AXIAL = np.eye(3)[:2]
# By transfer syntax, the codecs for which pydicom would ask for further packages.
_CODECS = {
    "1.2.840.10008.1.2.4.51": "jpeg",
    "1.2.840.10008.1.2.4.57": "jpeg",
    "1.2.840.10008.1.2.4.70": "jpeg",
    "1.2.840.10008.1.2.4.80": "jpegls",
    "1.2.840.10008.1.2.4.81": "jpegls",
    "1.2.840.10008.1.2.4.90": "jpeg2k",
    "1.2.840.10008.1.2.4.91": "jpeg2k",
    "1.2.840.10008.1.2.4.201": "jpeg2k",
    "1.2.840.10008.1.2.4.202": "jpeg2k",
    "1.2.840.10008.1.2.4.203": "jpeg2k",
}


@dataclass(frozen=True, eq=False)
class Frame:
    """One slice. Lengths are in millimetres, along DICOM's axes: left, posterior, superior."""

    path: Path
    header: Any
    index: int  # within its file
    location: tuple[float, int]  # what orders the files, failing positions
    position: Any  # of its first pixel, or None
    axes: Any  # the directions in which the column and the row grow, (2, 3)
    spacing: tuple[float, ...] | None  # between rows, and between columns
    thickness: float | None

    def find(self, group: str, name: str) -> Any:
        """Return an attribute of this frame, or None."""
        return _find(self.header, self.index, group, name)

    @property
    def normal(self) -> Any:
        """The direction in which the planes are ordered."""
        return np.cross(*self.axes)

    def height_of(self, other: "Frame") -> float:
        """Return another frame's position along this one's normal."""
        return float(other.position @ self.normal)

    def is_parallel_to(self, other: "Frame") -> bool:
        """Tell whether two frames have the same axes and pixels."""
        is_aligned = np.allclose(self.axes, other.axes, rtol=0, atol=_SAME_DIRECTION)
        return is_aligned and np.allclose(self.spacing or 1, other.spacing or 1, _SAME_DIRECTION)

    def geometry(self, step: Any) -> Geometry:
        """Return that of a stack which starts here, or without a `step` that of this frame."""
        between_rows, between_columns = self.spacing or (1, 1)
        through = self.normal * (self.thickness or 1) if step is None else step
        affine = np.eye(4)
        affine[:3] = np.column_stack(
            [self.axes[0] * between_columns, self.axes[1] * between_rows, through, self.position]
        )
        return from_affine(LPS_TO_RAS @ affine, 2 if step is None else 3, "mm")


def count(header: Any) -> int:
    """Return the number of frames in a file."""
    return int(header.get("NumberOfFrames") or 1)


def decoded_shape(header: Any) -> tuple[int, int, int]:
    """Return the rows, columns and channels of a file's frames."""
    has_palette = header.get("PhotometricInterpretation") == "PALETTE COLOR"
    return header.Rows, header.Columns, 3 if has_palette else header.get("SamplesPerPixel") or 1


def list_frames(path: Path, header: Any) -> Iterator[Frame]:
    """Yield the frames of a file."""
    if count(header) > path.stat().st_size:
        raise ValueError(f"{path.name} is too short for its {count(header):,} frames")
    location = float(header.get("SliceLocation") or 0), int(header.get("InstanceNumber") or 0)
    for index in range(count(header)):
        axes = _numbers(_find(header, index, "PlaneOrientation", "ImageOrientationPatient"), 6)
        axes = _AXIAL if axes is None or not axes.any() else axes.reshape(2, 3)
        yield Frame(
            path,
            header,
            index,
            location,
            _position(header, index, axes),
            axes,
            *_measures(header, index),
        )


def _position(header: Any, index: int, axes: Any) -> Any:
    position = _numbers(_find(header, index, "PlanePosition", "ImagePositionPatient"), 3)
    if count(header) == 1 or "PerFrameFunctionalGroupsSequence" in header:
        return position
    # Of the older files with several frames, only a dose grid says where they lie.
    offsets = _numbers(header.get("GridFrameOffsetVector"), count(header))
    if offsets is None or position is None:
        return None
    return position + (offsets[index] - offsets[0]) * np.cross(*axes)


def _measures(header: Any, index: int) -> tuple[tuple[float, ...] | None, float | None]:
    """Return a frame's spacing, and its thickness."""
    find = partial(_find, header, index, "PixelMeasures")
    sizes = _numbers(find("PixelSpacing") or header.get("ImagerPixelSpacing"), 2)
    gap = find("SpacingBetweenSlices") or find("SliceThickness")
    spacing = tuple(sizes.tolist()) if sizes is not None and sizes.all() else None
    return spacing, abs(float(gap)) if gap else None


def _find(header: Any, index: int, group: str, name: str) -> Any:
    """Look in the frame's own functional group, then in the shared one, then in the file."""
    own = header.get("PerFrameFunctionalGroupsSequence") or []
    for groups in (*own[index : index + 1], *(header.get("SharedFunctionalGroupsSequence") or ())):
        for item in groups.get(f"{group}Sequence") or ():
            if name in item:
                return item.get(name)
    return header.get(name)


def _numbers(values: Any, n: int) -> Any:
    return np.array(values, float) if np.shape(values) == (n,) else None


def decode(pydicom: Any, frames: list[Frame]) -> dict[Frame, Image]:
    """Return the pictures of all the frames of one file."""
    dataset = read_dataset(pydicom, frames[0].path)
    stored = stored_values(pydicom, dataset, frames[0].path)
    return {frame: _render(pydicom, stored[frame.index], frame, dataset) for frame in frames}


def read_dataset(pydicom: Any, path: Path) -> Any:
    """Read a file with its pixels. Old ones lack the preamble that names their encoding."""
    with BoundedFile(path) as file:
        dataset = pydicom.dcmread(file, force=True)
    if not dataset.file_meta.get("TransferSyntaxUID"):
        is_implicit, is_little = dataset.original_encoding
        name = (
            f"{'Implicit' if is_implicit else 'Explicit'}VR{'Little' if is_little else 'Big'}Endian"
        )
        dataset.file_meta.TransferSyntaxUID = getattr(pydicom.uid, name)
    return dataset


def stored_values(pydicom: Any, dataset: Any, path: Path) -> NDArray[Any]:
    """Return (frames, rows, columns, samples), with colour as RGB."""
    shape = (count(dataset), dataset.Rows, dataset.Columns, dataset.get("SamplesPerPixel") or 1)
    syntax = dataset.file_meta.TransferSyntaxUID
    if not any(f"{kind}PixelData" in dataset for kind in ("", "Float", "DoubleFloat")):
        raise ValueError(f"{path.name} ends before its pixels")
    if syntax not in _CODECS and syntax not in _pydicom_syntaxes(pydicom):
        raise Refusal(f"DICOM in {syntax.name} is not read; decompress it, as gdcmconv --raw does")
    streams = []
    if syntax.is_compressed:
        streams = list(pydicom.encaps.generate_frames(dataset.PixelData, number_of_frames=shape[0]))
    for header in filter(None, (peek(io.BytesIO(stream)) for stream in streams)):
        if header.shape != shape[1:]:
            raise ValueError(f"{path.name} has a frame of another size than its header gives")
    if syntax not in _CODECS:
        return np.asarray(dataset.pixel_array).reshape(-1, *shape[1:])[: shape[0]]
    return np.stack([_decompress(pydicom, s, dataset, _CODECS[syntax]) for s in streams]).reshape(
        shape
    )


def _pydicom_syntaxes(pydicom: Any) -> list[str]:
    uid = pydicom.uid
    return [*uid.UncompressedTransferSyntaxes, uid.RLELossless, uid.JPEGBaseline8Bit]


def _decompress(pydicom: Any, stream: bytes, dataset: Any, codec: str) -> NDArray[Any]:
    model = dataset.get("PhotometricInterpretation", "")
    # The header names the colour model, which libjpeg would otherwise guess.
    as_stored = (
        {"colorspace": "RGB", "outcolorspace": "RGB"}
        if codec == "jpeg" and dataset.get("SamplesPerPixel") == 3
        else {}
    )
    values: NDArray[Any] = getattr(imagecodecs, f"{codec}_decode")(stream, **as_stored)
    if model.startswith("YBR_FULL"):
        return np.asarray(pydicom.pixels.convert_color_space(values, "YBR_FULL", "RGB"))
    if not dataset.get("PixelRepresentation"):
        return values
    # These codecs may hold signed numbers as their unsigned bits.
    unused = max(8 * values.itemsize - dataset.BitsStored, 0)
    return np.asarray((values << unused).view(f"i{values.itemsize}") >> unused)


def _render(pydicom: Any, stored: NDArray[Any], frame: Frame, dataset: Any) -> Image:
    model = dataset.get("PhotometricInterpretation")
    if model == "PALETTE COLOR":
        rgb = pydicom.pixels.apply_color_lut(stored[..., 0], dataset)[..., :3]
        return from_channels(rgb, stored=stored[..., 0])
    if stored.shape[-1] > 1:
        return from_channels(stored, icc_profile=dataset.get("ICCProfile"))
    if model != "MONOCHROME1":
        return from_channels(_rescale(pydicom, stored, frame, dataset))
    inverted = (2**dataset.BitsStored - 1 if stored.dtype.kind == "u" else -1) - stored
    return from_channels(_rescale(pydicom, inverted, frame, dataset), stored=stored[..., 0])


def _rescale(pydicom: Any, stored: NDArray[Any], frame: Frame, dataset: Any) -> NDArray[Any]:
    """Return the modality's values, such as Hounsfield units, as integers where they are whole."""
    if dataset.get("ModalityLUTSequence"):
        return np.asarray(pydicom.pixels.apply_modality_lut(stored, dataset))
    slope = float(
        frame.find("PixelValueTransformation", "RescaleSlope")
        or dataset.get("DoseGridScaling")
        or 1
    )
    intercept = float(frame.find("PixelValueTransformation", "RescaleIntercept") or 0)
    if (slope, intercept) == (1, 0):
        return stored
    values = stored.astype(np.float64) * slope + intercept
    if stored.dtype.kind != "f" and slope.is_integer() and intercept.is_integer():
        for dtype in (np.int16, np.int32):
            if np.abs(values).max() <= np.iinfo(dtype).max:
                return values.astype(dtype)
    return values
