"""DICOM Segmentation objects: labels as one bit plane for each segment and slice."""

import datetime
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray
from skimage.color import rgb2lab

from skmnp import __version__
from skmnp._extras import require
from skmnp._picture import label_palette
from skmnp.io import _dicom_frames
from skmnp.io._dicom_frames import Frame
from skmnp.io._errors import Refusal
from skmnp.io._geometry import LPS_TO_RAS, Geometry
from skmnp.io._image import Image
from skmnp.io._request import Request

# Relative to the gap between planes: how far a frame may lie from the plane that it is put on.
_OFF_PLANE = 0.1
# What ties a segmentation to the patient and the study of its source.
_INHERITED = (
    *("PatientName", "PatientID", "PatientBirthDate", "PatientSex", "StudyInstanceUID"),
    *("StudyDate", "StudyTime", "StudyID", "AccessionNumber", "ReferringPhysicianName"),
    *("FrameOfReferenceUID", "PositionReferenceIndicator"),
)
_TISSUE = ("85756007", "SCT", "Tissue")
_SOURCE_IMAGE = ("121322", "DCM", "Source image for image processing operation")
_SEGMENTATION = ("113076", "DCM", "Segmentation")
_SEGMENT_NUMBER_TAG, _SEGMENT_GROUP_TAG = 0x0062000B, 0x0062000A
_POSITION_TAG, _POSITION_GROUP_TAG = 0x00200032, 0x00209113


def read_segmentation(pydicom: Any, path: Path, header: Any, request: Request) -> Image:
    """Read the segments as one volume of their numbers, from the lowest frame to the highest."""
    request.check((_dicom_frames.count(header), header.Rows, header.Columns, 1), np.uint8)
    frames = list(_dicom_frames.list_frames(path, header))
    if any(frame.position is None for frame in frames):
        raise Refusal("its segments have no place in the patient; export them as a label map")
    first = min(frames, key=frames[0].height_of)
    planes, step = _planes(frames, first)
    shape = (planes.max() + 1, header.Rows, header.Columns)
    request.check((*shape, 1), np.uint16)
    stored = _dicom_frames.stored_values(pydicom, _dicom_frames.read_dataset(pydicom, path), path)
    labels, n_shared = np.zeros(shape, np.uint16), 0
    for frame, plane, values in zip(frames, planes, stored[..., 0], strict=True):
        if header.SegmentationType == "LABELMAP":
            labels[plane] = values
            continue
        inside = values > (header.get("MaximumFractionalValue") or 1) / 2
        n_shared += int(np.count_nonzero(labels[plane][inside]))
        labels[plane][inside] = frame.find("SegmentIdentification", "ReferencedSegmentNumber")
    if n_shared:
        warnings.warn(f"segments overlap in {n_shared} voxels, which the later takes", stacklevel=2)
    names = {int(s.SegmentNumber): str(s.SegmentLabel) for s in header.SegmentSequence}
    geometry = Geometry() if request.ignore_geometry else first.geometry(step)
    return Image(labels, geometry=geometry, names=names)


def _planes(frames: list[Frame], first: Frame) -> tuple[NDArray[Any], NDArray[Any]]:
    """Return each frame's plane, and the step between planes. Empty ones have no frames."""
    offsets = np.array([frame.position - first.position for frame in frames])
    heights = offsets @ first.normal
    gaps = np.diff(np.unique(heights.round(2)))
    for gap in filter(None, (first.thickness, gaps.min() if gaps.size else 1)):
        planes = np.rint(heights / gap).astype(int)
        top = planes.argmax()
        step = offsets[top] / planes[top] if planes[top] else first.normal * gap
        if np.linalg.norm(offsets - planes[:, None] * step, axis=1).max() <= _OFF_PLANE * gap:
            return planes, step
    raise Refusal("its frames lie on no even grid; export the segments as a label map")


def describe_source(frames: list[Frame]) -> dict[str, Any]:
    """Return, as plain data, what a segmentation must repeat of the series that it lies on."""
    header = frames[0].header
    return {
        "inherited": {name: str(header.get(name) or "") for name in _INHERITED},
        "series": str(header.get("SeriesInstanceUID") or ""),
        "lossy": str(header.get("LossyImageCompression") or "00"),
        "slices": [
            (
                str(f.header.get("SOPClassUID")),
                str(f.header.get("SOPInstanceUID")),
                f.index + 1 if _dicom_frames.count(f.header) > 1 else None,
            )
            for f in frames
        ],
    }


def write_segmentation(
    file: BinaryIO, labels: NDArray[Any], geometry: Geometry, segments: Mapping[int, str]
) -> None:
    """Write labels as a segmentation of the DICOM series that `geometry` came from."""
    pydicom = require("pydicom", "medical", "Writing DICOM")
    labels = labels.reshape(-1, *labels.shape[-2:])
    source = geometry.headers.get("dicom")
    if source is None or geometry.affine is None or len(source["slices"]) != len(labels):
        raise ValueError(
            "a DICOM segmentation refers to the DICOM slices that it lies on, and this image "
            "has none with a position; write .nii.gz or .nrrd"
        )
    # The standard asks for one segment and one frame at least, and numbers segments from 1.
    segments = segments or {1: "Segment 1"}
    held = [
        (number, value, plane)
        for number, value in enumerate(segments, 1)
        for plane in np.flatnonzero((labels == value).any(axis=(1, 2))).tolist()
    ] or [(1, 1, 0)]
    affine = LPS_TO_RAS @ geometry.affine
    bits = np.stack([labels[plane] == value for _, value, plane in held])
    fields = _instance(pydicom, source) | _grid(pydicom, affine, bits.shape)
    fields["SegmentSequence"] = [
        _segment(number, name) for number, name in enumerate(segments.values(), 1)
    ]
    fields["PerFrameFunctionalGroupsSequence"] = [
        _frame(number, plane, affine, source["slices"][plane]) for number, _, plane in held
    ]
    dataset = _dataset(pydicom, fields)
    dataset.add_new("PixelData", "OB", pydicom.pixels.pack_bits(bits))
    dataset.file_meta = pydicom.dataset.FileMetaDataset()
    dataset.file_meta.TransferSyntaxUID = pydicom.uid.ExplicitVRLittleEndian
    dataset.save_as(file, enforce_file_format=True)


def _dataset(pydicom: Any, fields: dict[str, Any]) -> Any:
    """Build a dataset from nested dictionaries. One of them stands for a sequence of one item."""
    dataset = pydicom.Dataset()
    for name, value in fields.items():
        if name.endswith("Sequence"):
            value = [
                _dataset(pydicom, item) for item in ([value] if isinstance(value, dict) else value)
            ]
        setattr(dataset, name, value)
    return dataset


def _code(code: tuple[str, str, str]) -> dict[str, str]:
    return dict(zip(("CodeValue", "CodingSchemeDesignator", "CodeMeaning"), code, strict=True))


def _decimals(values: Any) -> list[str]:
    """Return numbers within the 16 characters that DICOM gives them."""
    return [f"{value + 0.0:.9g}" for value in values]


def _instance(pydicom: Any, source: dict[str, Any]) -> dict[str, Any]:
    now = datetime.datetime.now()
    instances = dict.fromkeys((kind, uid) for kind, uid, _ in source["slices"])
    return {
        "SpecificCharacterSet": "ISO_IR 192",
        **source["inherited"],
        "SOPClassUID": pydicom.uid.SegmentationStorage,
        "SOPInstanceUID": pydicom.uid.generate_uid(),
        "SeriesInstanceUID": pydicom.uid.generate_uid(),
        "Modality": "SEG",
        "SeriesNumber": 1000,
        "SeriesDescription": "skmnp segmentation",
        "InstanceNumber": 1,
        "ImageType": ["DERIVED", "PRIMARY"],
        "ContentLabel": "SEGMENTATION",
        "ContentDescription": "",
        "ContentCreatorName": "",
        "ContentDate": f"{now:%Y%m%d}",
        "ContentTime": f"{now:%H%M%S}",
        "Manufacturer": "skmnp",
        "ManufacturerModelName": "skmnp",
        "DeviceSerialNumber": "0",
        "SoftwareVersions": __version__,
        "SegmentationType": "BINARY",
        "SegmentsOverlap": "NO",
        "LossyImageCompression": source["lossy"],
        "ReferencedSeriesSequence": {
            "SeriesInstanceUID": source["series"],
            "ReferencedInstanceSequence": [
                {"ReferencedSOPClassUID": kind, "ReferencedSOPInstanceUID": uid}
                for kind, uid in instances
            ],
        },
    }


def _grid(pydicom: Any, affine: NDArray[Any], shape: tuple[int, ...]) -> dict[str, Any]:
    steps = np.linalg.norm(affine[:3, :2], axis=0)
    axes = (affine[:3, :2] / steps).T
    (gap,) = _decimals([abs(np.cross(*axes) @ affine[:3, 2])])
    organization = {"DimensionOrganizationUID": pydicom.uid.generate_uid()}
    indices = ((_SEGMENT_NUMBER_TAG, _SEGMENT_GROUP_TAG), (_POSITION_TAG, _POSITION_GROUP_TAG))
    return {
        **dict(zip(("NumberOfFrames", "Rows", "Columns"), shape, strict=True)),
        **dict.fromkeys(("SamplesPerPixel", "BitsAllocated", "BitsStored"), 1),
        **dict.fromkeys(("HighBit", "PixelRepresentation"), 0),
        "PhotometricInterpretation": "MONOCHROME2",
        "DimensionOrganizationSequence": organization,
        "DimensionIndexSequence": [
            organization | {"DimensionIndexPointer": tag, "FunctionalGroupPointer": group}
            for tag, group in indices
        ],
        "SharedFunctionalGroupsSequence": {
            "PlaneOrientationSequence": {"ImageOrientationPatient": _decimals(axes.ravel())},
            "PixelMeasuresSequence": {
                "PixelSpacing": _decimals(steps[::-1]),
                "SliceThickness": gap,
                "SpacingBetweenSlices": gap,
            },
        },
    }


def _segment(number: int, name: str) -> dict[str, Any]:
    lab = rgb2lab(label_palette()[(number - 1) % 255 + 1])
    scaled = np.rint((lab + np.array([0, 128, 128])) / (100, 255, 255) * 0xFFFF)
    return {
        "SegmentNumber": number,
        "SegmentLabel": name[:64],
        "SegmentAlgorithmType": "SEMIAUTOMATIC",
        "SegmentAlgorithmName": "skmnp",
        "SegmentedPropertyCategoryCodeSequence": _code(_TISSUE),
        "SegmentedPropertyTypeCodeSequence": _code(_TISSUE),
        "RecommendedDisplayCIELabValue": scaled.astype(int).tolist(),
    }


def _frame(
    number: int, plane: int, affine: NDArray[Any], source: tuple[str, str, int | None]
) -> dict[str, Any]:
    kind, uid, frame_number = source
    image = {
        "ReferencedSOPClassUID": kind,
        "ReferencedSOPInstanceUID": uid,
        **({"ReferencedFrameNumber": frame_number} if frame_number else {}),
        "SpatialLocationsPreserved": "YES",
        "PurposeOfReferenceCodeSequence": _code(_SOURCE_IMAGE),
    }
    return {
        "DerivationImageSequence": {
            "SourceImageSequence": image,
            "DerivationCodeSequence": _code(_SEGMENTATION),
        },
        "FrameContentSequence": {"DimensionIndexValues": [number, plane + 1]},
        "PlanePositionSequence": {"ImagePositionPatient": _decimals(affine[:3] @ (0, 0, plane, 1))},
        "SegmentIdentificationSequence": {"ReferencedSegmentNumber": number},
    }
