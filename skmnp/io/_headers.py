"""The size that a compressed picture claims, found before any decoder can allocate for it."""

import os
import struct
from typing import BinaryIO, NamedTuple

# SOF0 to SOF15, less the three tables among them, and JPEG-LS's SOF55.
_JPEG_FRAMES = {*range(0xC0, 0xD0), 0xF7} - {0xC4, 0xC8, 0xCC}
_PNG_CHANNELS = {0: 1, 2: 3, 3: 3, 4: 2, 6: 4}
# The codestream of a JPEG 2000 file follows its other boxes; this many bytes are searched for it.
_JP2_REACH = 2**20


class Header(NamedTuple):
    """What a picture's header says."""

    shape: tuple[int, int, int]  # rows, columns, channels
    bits: int = 8


def peek(file: BinaryIO) -> Header | None:
    """Return the header of the picture that starts here, or None if its format is another."""
    start = file.tell()
    head = file.read(32)
    file.seek(start)
    if head.startswith(b"\x89PNG") and head[12:16] == b"IHDR":
        width, height, bits, colour_type = struct.unpack_from(">IIBB", head, 16)
        return Header((height, width, _PNG_CHANNELS.get(colour_type, 4)), bits)
    if head.startswith(b"\xff\xd8"):
        return _jpeg(file)
    if head.startswith((b"\xff\x4f\xff\x51", b"\0\0\0\x0cjP  ")):
        return _jpeg_2000(file.read(_JP2_REACH if head[0] == 0 else 64))
    if head.startswith(b"GIF8"):
        return _gif(file)
    if head[8:12] == b"WEBP":
        return _webp(head)
    return None


def _jpeg(file: BinaryIO) -> Header:
    while byte := file.read(1):
        marker = file.read(1)[0] if byte == b"\xff" else 0
        if marker in _JPEG_FRAMES:
            bits, height, width, n_channels = struct.unpack(">2xBHHB", file.read(8))
            return Header((height, width, n_channels), bits)
        if marker == 0xFF:
            file.seek(-1, os.SEEK_CUR)
        elif marker > 1 and not 0xD0 <= marker <= 0xD9:
            file.seek(max(int.from_bytes(file.read(2)) - 2, 0), os.SEEK_CUR)
    raise ValueError("no JPEG frame was found")


def _jpeg_2000(head: bytes) -> Header:
    size = head.index(b"\xff\x4f\xff\x51") + 8
    right, bottom, left, top, n_channels, depth = struct.unpack_from(">4I16xHB", head, size)
    return Header((bottom - top, right - left, n_channels), (depth & 0x7F) + 1)


def _gif(file: BinaryIO) -> Header:
    """Return the canvas, grown to hold the first frame."""
    width, height, flags = struct.unpack("<6xHHB2x", file.read(13))
    file.seek(3 << (flags & 7) + 1 if flags & 0x80 else 0, os.SEEK_CUR)
    while (block := file.read(1)) not in (b",", b""):
        if block == b"!":
            file.read(1)
            while length := int.from_bytes(file.read(1)):
                file.seek(length, os.SEEK_CUR)
    left, top, frame_width, frame_height = struct.unpack("<4H", file.read(8))
    return Header((max(height, top + frame_height), max(width, left + frame_width), 3))


def _webp(head: bytes) -> Header:
    if head[12:16] == b"VP8X":
        width, height = (int.from_bytes(head[i : i + 3], "little") + 1 for i in (24, 27))
    elif head[12:16] == b"VP8L":
        bits = int.from_bytes(head[21:25], "little")
        width, height = (bits & 0x3FFF) + 1, (bits >> 14 & 0x3FFF) + 1
    else:
        width, height = (side & 0x3FFF for side in struct.unpack_from("<HH", head, 26))
    return Header((height, width, 4))
