"""NIfTI files, through nibabel. Its (i, j, k) are our (column, row, plane)."""

import gzip
from contextlib import ExitStack
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.lib.recfunctions import structured_to_unstructured, unstructured_to_structured
from numpy.typing import NDArray

from skmnp._extras import require
from skmnp.io._errors import BoundedFile, Refusal, logged_errors
from skmnp.io._geometry import Geometry, affine_of, as_spacing, from_affine, unit_ratio
from skmnp.io._image import Image, from_channels, opacity
from skmnp.io._request import Request

_UNIT_CODES = {1: "m", 2: "mm", 3: "um"}
_NIFTI_2_HEADER_BYTES = 540
_LONGEST_NIFTI_1_AXIS = 2**15 - 1
# The fields that place the voxels.
_PLACEMENT = (
    *("pixdim", "xyzt_units", "qform_code", "sform_code", "srow_x", "srow_y", "srow_z"),
    *("quatern_b", "quatern_c", "quatern_d", "qoffset_x", "qoffset_y", "qoffset_z"),
)


def read_nifti(path: Path, request: Request) -> Image:
    """Read a file, or the pair of a header and its data, with the scaling applied."""
    nibabel = require("nibabel", "medical", "Reading NIfTI")
    stream: Any
    with logged_errors("nibabel.global"), ExitStack() as files:
        if path.suffix.lower() in (".hdr", ".img"):
            stream, nifti = None, nibabel.load(path, mmap=False)
        else:
            stream = files.enter_context(BoundedFile(path))
            if stream.peek(2).startswith(b"\x1f\x8b"):
                stream = files.enter_context(gzip.open(stream))
            nifti = _load(nibabel, stream)
        proxy, header = nifti.dataobj, nifti.header
        spatial, further = (*proxy.shape, 1, 1)[:3], [n for n in proxy.shape[3:] if n != 1]
        colours = proxy.dtype.names or ()
        if len(further) + bool(colours) > 1:
            raise Refusal(f"its shape {proxy.shape} is a series of volumes; save one of them")
        grid = spatial[1::-1] if spatial[2] == 1 else spatial[::-1]
        dtype = np.uint8 if colours else proxy.dtype
        if (proxy.slope, proxy.inter) != (1, 0):
            dtype = np.result_type(dtype, np.float64)
        request.check((*grid, *(further or [len(colours) or 1])), dtype)
        array = np.asarray(proxy)
        if stream is not None:
            # gzip compares its checksum only at the end of the stream.
            stream.read(1)
    array = structured_to_unstructured(array) if colours else array
    channels = array.reshape(*spatial, -1).transpose(2, 1, 0, 3).reshape(*grid, -1)
    geometry = Geometry() if request.ignore_geometry else _geometry(header, len(grid))
    if len(colours) == 4:
        return from_channels(channels[..., :3], geometry=geometry, alpha=opacity(channels[..., 3]))
    return from_channels(channels, geometry=geometry)


def _load(nibabel: Any, stream: Any) -> Any:
    length = stream.read(4)
    stream.seek(0)
    is_second = _NIFTI_2_HEADER_BYTES in (int.from_bytes(length, "little"), int.from_bytes(length))
    kind = nibabel.Nifti2Image if is_second else nibabel.Nifti1Image
    return kind.from_file_map(kind.make_file_map({"image": stream}), mmap=False)


def _geometry(header: Any, ndim: int) -> Geometry:
    # An Analyze header has none of these but pixdim.
    fields = {name: header[name].copy() for name in _PLACEMENT if name in header}
    unit = _UNIT_CODES.get(int(fields.get("xyzt_units", 0)) & 7)
    # ITK gives a flat image of vectors five axes, and reads it back as flat.
    is_flat = ndim == 2 and len(header.get_data_shape()) in (2, 5)
    kept = {"fields": fields, "is_flat": is_flat, "size": int(header["sizeof_hdr"])}
    if fields.get("qform_code") or fields.get("sform_code"):
        return from_affine(header.get_best_affine(), ndim, unit or "mm", nifti=kept)
    return Geometry(as_spacing(fields["pixdim"][ndim:0:-1].tolist()), unit, headers={"nifti": kept})


def write_nifti(
    file: BinaryIO, channels: NDArray[Any], geometry: Geometry, *, is_colour: bool, compress: bool
) -> None:
    """Write a channels-last array, with the placement of the file that it came from."""
    nibabel = require("nibabel", "medical", "Writing NIfTI")
    kept = geometry.headers.get("nifti", {})
    array = channels.reshape(-1, *channels.shape[-3:]).transpose(2, 1, 0, 3)
    if is_colour:
        array = unstructured_to_structured(array, names=list("RGBA"[: array.shape[-1]]))
    elif array.shape[-1] == 1:
        array = array[..., 0]
    if array.shape[2:] == (1,) and kept.get("is_flat", geometry.affine is None):
        array = array[..., 0]
    is_second = (
        kept.get("size") == _NIFTI_2_HEADER_BYTES or max(array.shape) > _LONGEST_NIFTI_1_AXIS
    )
    nifti = (nibabel.Nifti2Image if is_second else nibabel.Nifti1Image)(
        array, None, dtype=array.dtype
    )
    for name, value in kept.get("fields", {}).items():
        nifti.header[name] = value
    if not kept or not _agrees(_geometry(nifti.header, channels.ndim - 1), geometry):
        _place(nifti.header, geometry)
    with ExitStack() as files:
        stream = (
            files.enter_context(gzip.GzipFile("", "wb", 6, file, mtime=0)) if compress else file
        )
        nifti.to_file_map(nifti.make_file_map({"image": stream}))


def _agrees(written: Geometry, wanted: Geometry) -> bool:
    return (written.affine is None) == (wanted.affine is None) and np.array_equal(
        affine_of(written), affine_of(wanted)
    )


def _place(header: Any, geometry: Geometry) -> None:
    code = next((code for code, name in _UNIT_CODES.items() if name == geometry.unit), 2)
    affine = affine_of(geometry).copy()
    affine[:3] *= unit_ratio(geometry.unit, _UNIT_CODES[code])
    header.set_sform(affine, "scanner")
    # A qform cannot hold the shear of a tilted gantry, and a wrong one would mislead.
    header.set_qform(affine, "scanner")
    if not np.allclose(header.get_qform(), affine, atol=1e-3 * np.abs(affine[:3, :3]).max()):
        header["qform_code"] = 0
    header["xyzt_units"] = code if geometry.unit else 0
