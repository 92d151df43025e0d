"""Photographs and drawings. Pillow decodes them, and imagecodecs does past 8 bits."""

import re
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np

from skmnp.io._errors import BoundedFile
from skmnp.io._geometry import Geometry
from skmnp.io._headers import peek
from skmnp.io._image import Image, from_channels, opacity, upright
from skmnp.io._request import Request

_ORIENTATION_TAG = 274
_DEEP_DECODERS = {"Png": "png", "Jpeg": "jpeg8", "Jpeg2K": "jpeg2k", "Avif": "avif"}
_METADATA_BYTES = 2**16
# Relative to the larger: densities that differ by less were meant to be equal, and then rounded.
_SAME_DENSITY = 0.01


def read_picture(plugin: str, path: Path, request: Request) -> Image:
    """Read the first frame, with the Pillow plugin of this name.

    `PIL.Image.open` is not used, as its own pixel limit is global and would overrule ours.
    """
    opener = getattr(import_module(f"PIL.{plugin}ImagePlugin"), f"{plugin}ImageFile")
    with BoundedFile(path) as file:
        if (header := peek(file)) is not None:
            request.check(header.shape, np.uint16 if header.bits > 8 else np.uint8)
        file.seek(0)
        head = file.read(_METADATA_BYTES)
        bits = _avif_bits(head) if plugin == "Avif" else 8 if header is None else header.bits
        if bits > 8 and plugin == "Jpeg":
            return _decode_deep(plugin, path, bits)
        file.seek(0)
        picture = opener(file)
        request.check((picture.height, picture.width, len(picture.getbands())), np.uint8)
        image = _decode_deep(plugin, path, bits) if bits > 8 else from_pillow(picture)
        orientation = _orientation(picture)
    is_lossy = plugin in ("Jpeg", "Avif") or (plugin == "WebP" and b"VP8 " in head)
    profile = None if picture.mode in ("CMYK", "LAB") else picture.info.get("icc_profile") or None
    geometry = _pixel_shape(picture.info, is_turned=orientation in (5, 6, 7, 8))
    return upright(
        replace(image, geometry=geometry, icc_profile=profile, lossy=is_lossy), orientation
    )


def from_pillow(picture: Any) -> Image:
    """Return a picture as grey or RGB, with its transparency and its palette indices."""
    stored = np.array(picture.getchannel(0)) if picture.mode in ("P", "PA") else None
    mode = "L" if picture.mode in ("1", "L", "LA") else "RGB"
    if not picture.has_transparency_data:
        return from_channels(np.atleast_3d(np.array(picture.convert(mode))), stored=stored)
    samples = np.array(picture.convert(mode + "A"))
    return from_channels(samples[..., :-1], alpha=opacity(samples[..., -1]), stored=stored)


def _decode_deep(plugin: str, path: Path, bits: int) -> Image:
    decode = getattr(imagecodecs, f"{_DEEP_DECODERS[plugin]}_decode")
    first_frame = {"index": 0} if plugin == "Avif" else {}
    samples = np.atleast_3d(decode(path.read_bytes(), **first_frame))
    if samples.shape[-1] not in (2, 4) or plugin == "Jpeg":
        return from_channels(samples)
    return from_channels(samples[..., :-1], alpha=opacity(samples[..., -1], 2**bits - 1))


def _avif_bits(head: bytes) -> int:
    """Return the depth in the AV1 configuration box."""
    flags = found[1][0] if (found := re.search(rb"av1C..(.)", head, re.DOTALL)) else 0
    return {0x40: 10, 0x60: 12}.get(flags & 0x60, 8)


def _orientation(picture: Any) -> object:
    # A PNG's metadata may follow its pixels, whose damage must not pass for that of the metadata.
    if picture.format == "PNG":
        picture.load()
    try:
        return picture.getexif().get(_ORIENTATION_TAG)
    except (SyntaxError, ValueError):
        return None


def _pixel_shape(info: dict[str, Any], *, is_turned: bool) -> Geometry:
    """Return the shape of pixels that are not square. A print density gives no true size."""
    density = info.get("aspect") or info.get("jfif_density") or info.get("dpi") or (1, 1)
    across, down = map(float, density)
    if not min(across, down) > 0 or abs(across - down) <= _SAME_DENSITY * max(across, down):
        return Geometry()
    spacing = (max(across, down) / down, max(across, down) / across)
    return Geometry(spacing[::-1] if is_turned else spacing)
