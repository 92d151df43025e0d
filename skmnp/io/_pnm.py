"""Netpbm's files: PBM, PGM, PPM, PAM and PFM. Pillow would rescale them, and drop low bits."""

import math
import re
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from skmnp.io._image import Image, from_channels, opacity
from skmnp.io._request import Request

_MAX_HEADER_BYTES = 2**16
_COMMENT = rb"#[^\r\n]*+"
_FIELD = rb"(?:\s|%b)++([^\s#]++)" % _COMMENT
_BITMAPS, _PLAIN, _FLOATS = (b"P1", b"P4"), (b"P1", b"P2", b"P3"), (b"Pf", b"PF")


def read_pnm(path: Path, request: Request) -> Image:
    """Read the first picture of a file."""
    with path.open("rb") as file:
        head = file.read(_MAX_HEADER_BYTES)
        start = head.index(b"P")
        magic = head[start : start + 2]
        parse = _pam_header if magic == b"P7" else _header
        shape, maximum, length = parse(head[start:])
        if not (magic in _FLOATS or 0 < maximum < 2**16):
            raise ValueError(f"its maximum value is {maximum:g}")
        dtype = "<f4" if maximum < 0 else ">f4" if magic in _FLOATS else ">u2"
        dtype = "u1" if maximum <= 255 and magic not in _FLOATS else dtype
        request.check(shape, dtype)
        file.seek(start + length)
        samples = _samples(file, magic, shape, np.dtype(dtype))
    if magic in _FLOATS:
        return from_channels(samples[::-1])
    if samples.max() > maximum:
        raise ValueError(f"it holds values above its maximum, {maximum:g}")
    if magic in _BITMAPS:
        return from_channels((1 - samples) * np.uint8(255))
    alpha = None
    if b"_ALPHA" in head[:length] and magic == b"P7" and shape[-1] > 1:
        samples, alpha = samples[..., :-1], opacity(samples[..., -1], maximum)
    if maximum >= 255:
        return from_channels(samples, alpha=alpha)
    stored = samples[..., 0] if samples.shape[-1] == 1 else None
    pixels = np.rint(np.arange(maximum + 1) * (255 / maximum)).astype(np.uint8)[samples]
    return from_channels(pixels, alpha=alpha, stored=stored)


def _header(head: bytes) -> tuple[tuple[int, int, int], float, int]:
    """Return the shape, the maximum value (for PFM, the scale) and the header's length."""
    n_fields = 2 if head[:2] in _BITMAPS else 3
    if (found := re.match(rb"P.%b(?:%b)?\s" % (_FIELD * n_fields, _COMMENT), head)) is None:
        raise ValueError("its header is incomplete")
    width, height, maximum, *_ = (*found.groups(), b"1")
    shape = (int(height), int(width), 3 if head[:2] in (b"P3", b"P6", b"PF") else 1)
    # In a header with Windows line ends, the last line has one too.
    has_line_feed = re.match(rb"[^\n]*\r\n", head) and head.startswith(b"\r\n", found.end() - 1)
    return shape, float(maximum), found.end() + bool(has_line_feed)


def _pam_header(head: bytes) -> tuple[tuple[int, int, int], float, int]:
    length = head.index(b"\n", head.index(b"ENDHDR")) + 1
    fields = dict(re.findall(rb"(?m)^\s*([A-Z]+)[ \t]+(\d+)", head[:length]))
    height, width, depth, maximum = (
        int(fields[name]) for name in (b"HEIGHT", b"WIDTH", b"DEPTH", b"MAXVAL")
    )
    return (height, width, depth), maximum, length


def _samples(
    file: BinaryIO, magic: bytes, shape: tuple[int, int, int], dtype: np.dtype[Any]
) -> NDArray[Any]:
    height, width, _ = shape
    if magic == b"P4":
        rows = np.fromfile(file, np.uint8, height * -(-width // 8)).reshape(height, -1)
        if 8 * rows.shape[1] < width:
            raise ValueError("its pixels end early")
        return np.unpackbits(rows, axis=1, count=width)[..., None]
    if magic not in _PLAIN:
        return np.fromfile(file, dtype, math.prod(shape)).reshape(shape)
    text = re.sub(_COMMENT, b"", file.read())
    # A plain bitmap needs no space between its digits.
    numbers = re.finditer(rb"\S" if magic == b"P1" else rb"\S+", text)
    values = np.fromiter((int(number[0]) for number in numbers), np.int64, math.prod(shape))
    if values.min() < 0 or values.max() > np.iinfo(dtype).max:
        raise ValueError("it holds values outside its range")
    return values.astype(dtype).reshape(shape)
