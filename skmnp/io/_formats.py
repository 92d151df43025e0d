"""The formats that are read, those that are only recognized, and how each is told."""

import re
import zlib
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

from skmnp.io._dicom import read_dicom
from skmnp.io._image import Image
from skmnp.io._nifti import read_nifti
from skmnp.io._npy import read_npy
from skmnp.io._nrrd import read_nrrd
from skmnp.io._pictures import read_picture
from skmnp.io._pnm import read_pnm
from skmnp.io._request import Request
from skmnp.io._tiff import read_tiff

_HEAD_BYTES = 4096
_GZIP = b"\x1f\x8b"
# Editors on Windows put this before a text file.
_BOM = rb"(\xef\xbb\xbf)?"


class Format(NamedTuple):
    """A file format."""

    name: str
    suffixes: str
    signature: bytes | None  # a pattern for the first bytes; without one, the suffix decides
    read: Callable[[Path, Request], Image] | None
    refusal: str = ""  # why there is no reader, and what to do


def _not_read(name: str, suffixes: str, signature: bytes | None, advice: str) -> Format:
    return Format(name, suffixes, signature, None, f"{name} is not read; {advice}")


DICOM = Format(
    "DICOM",
    ".dcm .dicom .ima",
    rb".{128}DICM|(\x02\0\0\0|\x08\0.\0)([A-Z]{2}|..\0\0)|\0\x08\0.[A-Z]{2}",
    read_dicom,
)
# A DICOM file may begin with a TIFF header, so it is tried first.
READ = (
    DICOM,
    Format("PNG", ".png .apng", rb"\x89PNG", partial(read_picture, "Png")),
    Format(
        "JPEG", ".jpg .jpeg .jpe .jfif .jif .mpo", rb"\xff\xd8\xff", partial(read_picture, "Jpeg")
    ),
    Format("TIFF", ".tif .tiff .btf .tf8 .lsm .stk .svs", rb"II[*+]\0|MM\0[*+]", read_tiff),
    Format("BMP", ".bmp", rb"BM.{12}[\x0c-\x7c]\0\0\0", partial(read_picture, "Bmp")),
    Format("GIF", ".gif", rb"GIF8[79]a", partial(read_picture, "Gif")),
    Format("WebP", ".webp", rb"RIFF....WEBP", partial(read_picture, "WebP")),
    Format("AVIF", ".avif", rb"....ftyp(.{4}){0,8}?avi[fs]", partial(read_picture, "Avif")),
    Format(
        "JPEG 2000",
        ".jp2 .j2k .j2c .jpf .jpx",
        rb"\0\0\0\x0cjP  |\xff\x4f\xff\x51",
        partial(read_picture, "Jpeg2K"),
    ),
    Format("Netpbm", ".pbm .pgm .ppm .pnm .pam .pfm", _BOM + rb"P[1-7Ff][\s#]", read_pnm),
    Format("NumPy", ".npy", rb"\x93NUMPY", read_npy),
    Format("NIfTI", ".nii .nii.gz", rb".{344}n\+1\0|....n\+2\0", read_nifti),
    Format("NIfTI", ".hdr", rb"[\x5c\x1c][\x01\x02]\0\0|\0\0[\x01\x02][\x5c\x1c]", read_nifti),
    Format("NRRD", ".nrrd .nhdr", _BOM + rb"NRRD0", read_nrrd),
    Format("TGA", ".tga", None, partial(read_picture, "Tga")),
)
_TO_PNG = "export it as PNG or TIFF"
_TO_OME = "convert it to OME-TIFF, as Bio-Formats' bfconvert does"
_TO_NIFTI = "convert it to NIfTI or NRRD, as 3D Slicer does"
# Most of these begin as a TIFF does, and show a thumbnail there.
_CAMERA_RAW = _not_read(
    "camera raw",
    ".cr2 .cr3 .nef .arw .dng .orf .rw2 .raf .pef .srw",
    None,
    "develop it to TIFF or PNG",
)
_NOT_READ = (
    _not_read(
        "HEIC",
        ".heic .heif",
        rb"....ftyp(he[iv][cxms]|m[is]f1)",
        "convert it to PNG or JPEG, as heif-convert does",
    ),
    _not_read("JPEG XL", ".jxl", rb"\xff\x0a|\0\0\0\x0cJXL ", "convert it to PNG, as djxl does"),
    _not_read(
        "video",
        ".mp4 .mov .avi .mkv .webm",
        rb"....ftyp|RIFF....AVI |\x1aE\xdf\xa3",
        "save its frames as PNG, as ffmpeg does",
    ),
    _not_read("PDF", ".pdf", rb"%PDF", _TO_PNG),
    _not_read("PostScript", ".eps .ps", rb"%!PS", _TO_PNG),
    _not_read("SVG", ".svg", rb"\s*(<\?xml.*)?<svg", _TO_PNG),
    _not_read("Photoshop's PSD", ".psd .psb", rb"8BPS", _TO_PNG),
    _not_read("GIMP's XCF", ".xcf", rb"gimp xcf", _TO_PNG),
    _not_read("ICO", ".ico", None, _TO_PNG),
    _not_read("PCX", ".pcx", None, _TO_PNG),
    _not_read("Sun raster", ".ras", rb"\x59\xa6\x6a\x95", _TO_PNG),
    _not_read("SGI", ".sgi", None, _TO_PNG),
    _not_read("DDS", ".dds", rb"DDS ", _TO_PNG),
    _not_read("QOI", ".qoi", rb"qoif", _TO_PNG),
    _not_read("OpenEXR", ".exr", rb"v/1\x01", "export it as TIFF"),
    _not_read("Radiance HDR", "", rb"#\?(RADIANCE|RGBE)", "export it as TIFF"),
    _not_read("FITS", ".fits .fit", rb"SIMPLE  =", "save it as TIFF, as Fiji does"),
    _not_read("MRC", ".mrc", rb".{208}MAP ", "save it as TIFF, as IMOD's mrc2tif does"),
    _not_read("Zeiss CZI", ".czi", rb"ZISRAW", _TO_OME),
    _not_read("Nikon ND2", ".nd2", rb"\xda\xce\xbe\x0a", _TO_OME),
    _not_read("Leica LIF", ".lif", None, _TO_OME),
    _not_read("MetaImage", ".mha .mhd", rb"ObjectType *=", _TO_NIFTI),
    _not_read("FreeSurfer's MGH", ".mgz .mgh", None, "convert it to NIfTI, as mri_convert does"),
    _not_read("MINC", ".mnc", None, "convert it to NIfTI, as mnc2nii does"),
    _not_read("the data of an Analyze pair", ".img", None, "pass the .hdr beside it"),
    _not_read("MATLAB's MAT", ".mat", rb"MATLAB ", "save the array as TIFF or .npy"),
    _not_read("HDF5", ".h5 .hdf5 .ims", rb"\x89HDF", "save the array as TIFF or .npy"),
    _not_read("NumPy's .npz", ".npz", None, "save the one array with numpy.save"),
    _not_read("a ZIP archive", ".zip", None, "unpack it"),
)
READ_SUFFIXES = tuple(suffix for kind in READ for suffix in kind.suffixes.split())


def identify(path: Path) -> Format | None:
    """Return a file's format by its content, or by its suffix where the content has no mark."""
    if _has_suffix(path, _CAMERA_RAW):
        return _CAMERA_RAW
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    kinds = [*READ, *_NOT_READ]
    if head.startswith(_GZIP):
        head = _inflate(head)
        marked = [kind for kind in kinds if ".nii.gz" in kind.suffixes]
    else:
        marked = [kind for kind in kinds if kind.signature is not None]
    # A file that lacks the signature of the format it is named for is damaged, or something else.
    named = [kind for kind in kinds if kind.signature is None or kind.read is None]
    by_content = (kind for kind in marked if re.match(kind.signature or b"", head, re.DOTALL))
    return next(by_content, None) or next((k for k in named if _has_suffix(path, k)), None)


def _inflate(head: bytes) -> bytes:
    try:
        return zlib.decompressobj(wbits=31).decompress(head, _HEAD_BYTES)
    except zlib.error:
        return b""


def _has_suffix(path: Path, kind: Format) -> bool:
    """Tell whether a name ends as the format's do, in any letter case."""
    return path.name.lower().endswith(tuple(kind.suffixes.split()))
