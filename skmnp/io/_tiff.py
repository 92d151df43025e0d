"""TIFF files: which pages make the image, and how they are arranged."""

import math
import re
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import tifffile
from numpy.typing import NDArray

from skmnp.io import _ome, _tiff_pages
from skmnp.io._errors import Refusal, logged_errors
from skmnp.io._image import Image, describe, map_arrays, stack
from skmnp.io._request import MOST_UNNAMED_CHANNELS, Request
from skmnp.io._tiff_geometry import read_geometry

# A broken tag is harmless if it is private or holds text, such as a date or a maker's name.
_FIRST_PRIVATE_TAG = 32768
_TEXT_TAGS = {269, 271, 272, 285, 305, 306, 315, 316, 700}
_AXIS_NAMES = {"T": "time", "Z": "depth"}


class _Layout(NamedTuple):
    """The pages of an image, and the axes along which they follow each other."""

    pages: Any
    shape: tuple[int, ...]
    axes: str
    offset: int | None = None  # of all the pixels, if only the first page has a directory


class TiffStack:
    """An open file, whose planes are decoded on request."""

    def __init__(self, file: Any, layout: _Layout) -> None:
        self._file, self._layout = file, layout
        self.page = layout.pages[0].keyframe
        sizes = list(zip(layout.axes, layout.shape, strict=True))
        self._channel_axes = [i for i, (axis, _) in enumerate(sizes) if axis in "CS"]
        n_channels = math.prod(layout.shape[i] for i in self._channel_axes)
        planes = [
            (a, n) for a, n in (*sizes, ("Z", self.page.imagedepth)) if a not in "CS" and n > 1
        ]
        self.axes = "".join(axis for axis, _ in planes)
        *flat, n_samples = _tiff_pages.decoded_shape(self.page, n_channels)
        #: ([planes,] rows, columns, channels), with two axes of planes for a series of volumes.
        self.shape = (*(n for _, n in planes), *flat, n_samples)
        self.dtype = _tiff_pages.decoded_dtype(self.page, n_channels)
        self.geometry = read_geometry(file, self.page, self.axes)

    def read(self, planes: slice = slice(None)) -> Image:
        """Decode a range of planes, as a volume."""
        layout, depth = self._layout, self.page.imagedepth
        table = np.arange(math.prod(layout.shape)).reshape(layout.shape)
        table = np.moveaxis(table, self._channel_axes, range(-len(self._channel_axes), 0))
        table = table.reshape(math.prod(self.shape[:-3]) // depth, -1)
        start, stop, _ = planes.indices(len(table) * depth)
        with logged_errors("tifffile"):
            flats = [
                flat
                for row in table[start // depth : -(-stop // depth)]
                for flat in self._decode(row)
            ]
        return replace(stack(flats[start % depth :][: stop - start]), geometry=self.geometry)

    def samples(self, index: int) -> NDArray[Any]:
        """Return a page's numbers as (depth, rows, columns, samples)."""
        if self._layout.offset is None:
            return _tiff_pages.read_samples(self._layout.pages[index])
        return _tiff_pages.read_raw(self.page, self._layout.offset + index * self.page.nbytes)

    def _decode(self, channels: NDArray[Any]) -> list[Image]:
        page = self._layout.pages[int(channels[0]) if self._layout.offset is None else 0]
        if _tiff_pages.needs_pillow(page.keyframe) and len(channels) == 1:
            return [_tiff_pages.decode_with_pillow(page)]
        samples = np.concatenate([self.samples(index) for index in channels.tolist()], axis=-1)
        return [_tiff_pages.render(plane, page.keyframe) for plane in samples]


@contextmanager
def open_tiff(path: Path) -> Iterator[TiffStack]:
    """Yield the largest image in a file, of which only the headers have been read."""
    with ExitStack() as files:
        with logged_errors("tifffile") as errors:
            file = files.enter_context(_ome.open_set(path))
            # This walks the chain of directories, and finds where a cut has broken it.
            if not len(file.pages):
                raise ValueError("it has no pages")
            _raise_damage(errors)
            if (layout := _described_layout(file)) is None:
                # Following a description changes how tifffile holds the pages: read them afresh.
                errors.clear()
                file = files.enter_context(tifffile.TiffFile(path))
                layout = _plain_layout(file)
                _raise_damage(errors)
            tiff = TiffStack(file, layout)
        yield tiff


def read_tiff(path: Path, request: Request) -> Image:
    """Read the largest image in a file."""
    with open_tiff(path) as tiff, logged_errors("tifffile"):
        *grid, n_channels = tiff.shape
        axis = _channel_axis(tiff, request)
        if axis is not None:
            n_channels = grid.pop(axis)
        request.check((*grid, n_channels), tiff.dtype)
        # A tile is decoded whole, however little of it the image covers.
        if tiff.page.is_tiled and math.prod(map(int, tiff.page.chunks)) > _tiff_pages.ORDINARY_TILE:
            request.check((1, math.prod(map(int, tiff.page.chunks)), 1), tiff.dtype)
        planes = tiff.shape[:-3]
        image = map_arrays(tiff.read(), lambda a: a.reshape(*planes, *a.shape[1:]))
        if not planes:
            image = _tiff_pages.with_mask_page(image, tiff.page)
            if _tiff_pages.may_hold_planes(tiff.page):
                image = replace(image, planes=np.moveaxis(tiff.samples(0)[0], -1, 0))
    return image if axis is None else image.with_channel_axis(axis)


def _channel_axis(tiff: TiffStack, request: Request) -> int | None:
    """Return the axis of a grey stack that holds channels, and refuse four axes without one."""
    *grid, n_channels = tiff.shape
    if n_channels == 1 and len(grid) in (3, 4):
        if (axis := request.axis_among(len(grid))) is not None:
            return axis
        # tifffile stores an array whose last axis is short as many narrow pages.
        is_narrow = set(tiff.axes) == {"Q"} and grid[-1] <= MOST_UNNAMED_CHANNELS
        if is_narrow and request.channel_axis is None:
            return -1
    if len(grid) > 3:
        names = " and ".join(_AXIS_NAMES.get(axis, "another axis") for axis in tiff.axes)
        advice = ", or name the axis of channels with --channel-axis" * (n_channels == 1)
        raise Refusal(
            f"its shape {tuple(grid)} has {names} beside rows and columns; save one volume{advice}"
        )
    return None


def _raise_damage(errors: list[str]) -> None:
    """Fail where tifffile has logged an error and gone on with what it could find."""
    for error in errors:
        tag = re.search(r"TiffTag (\d+)", error)
        is_harmless = tag and (int(tag[1]) >= _FIRST_PRIVATE_TAG or int(tag[1]) in _TEXT_TAGS)
        # Old writers miscount their strips. Whether any is lacking shows when they are read.
        if not (is_harmless or re.search("ByteCounts|StripOffsets count", error)):
            raise ValueError(error)


def _described_layout(file: Any) -> _Layout | None:
    """Return the arrangement that the file's description gives, if its pages bear it out."""
    first = file.pages.first
    if first.is_dng or first.photometric in _tiff_pages.CAMERA_RAW:
        raise Refusal("camera raw files are not read; develop it to TIFF or PNG")
    try:
        series = max(file.series, key=lambda s: _area(s.keyframe))
    except Exception as error:
        _ome.check_alone(file, error)
        # A description outlives the edits of programs that do not know it, and may say anything.
        return None
    page = series.keyframe
    if series.kind in ("generic", "uniform"):
        if file.is_imagej and len(file.pages) == 1:
            _holds(page, file.imagej_metadata.get("images", 1))
        return None
    twins = [s for s in file.series if _area(s.keyframe) == _area(page) and s is not series]
    if series.kind == "ome":
        _ome.check_complete(series)
    elif twins:
        return None
    sizes = [(axis, n) for axis, n in zip(series.axes, series.shape, strict=True) if n != 1]
    within = [n for n in page.shape if n != 1]
    sizes, claimed = sizes[: len(sizes) - len(within)], sizes[len(sizes) - len(within) :]
    shape, axes = tuple(n for _, n in sizes), "".join(axis for axis, _ in sizes)
    if [n for _, n in claimed] != within:
        return None
    layout = _Layout(series, shape, axes)
    if series.kind in ("imagej", "shaped", "stk") and len(file.pages) == 1:
        return (
            layout._replace(offset=page.dataoffsets[0]) if _holds(page, math.prod(shape)) else None
        )
    if series.kind in ("imagej", "shaped") and _count_like(file, page) != math.prod(shape):
        return None
    _warn_of_others(page, [s.keyframe for s in file.series if s is not series])
    return layout


def _holds(page: Any, n_pages: int) -> bool:
    """Tell whether further pages follow one without directories, as in ImageJ's large files.

    If only some do, the file was cut short.
    """
    if not page.is_final or n_pages == 1:
        return False
    # Directories and their tags may stand behind the pixels, and then no planes do.
    end = page.offset if page.offset > page.dataoffsets[0] else page.parent.filehandle.size
    n_held = (end - page.dataoffsets[0]) // page.nbytes
    if 1 < n_held < n_pages:
        raise ValueError(f"it holds {n_held} of its {n_pages} planes")
    return bool(n_held > 1)


def _count_like(file: Any, page: Any) -> int:
    """Return the number of pages that have this one's size."""
    with tifffile.TiffFile(file.filehandle.path) as fresh:
        return sum(_area(other) == _area(page) for other in fresh.pages)


def _plain_layout(file: Any) -> _Layout:
    """Return the pages that are like the largest, in their order."""
    pages = [page for page in file.pages if page.shape and not page.is_mask]
    largest = max(pages, key=lambda page: (_area(page), not page.is_reduced))
    kind = (largest.shape, largest.dtype, largest.photometric, largest.is_reduced)
    planes = [p for p in pages if (p.shape, p.dtype, p.photometric, p.is_reduced) == kind]
    taken = {page.offset for page in planes}
    _warn_of_others(largest, [page for page in pages if page.offset not in taken])
    return _Layout(planes, (len(planes),), "I")


def _area(page: Any) -> int:
    return int(page.imagewidth) * int(page.imagelength)


def _warn_of_others(page: Any, others: list[Any]) -> None:
    """Say so if pages are passed over that are neither thumbnails nor levels of a pyramid."""
    width, height = page.imagewidth, page.imagelength

    def is_preview(other: Any) -> bool:
        # A scaled copy has the same proportions, to within the rounding of its sides.
        skew = abs(other.imagewidth * height - other.imagelength * width)
        return bool(other.is_reduced or (skew <= width + height and 2 * _area(other) < _area(page)))

    if n_others := sum(not is_preview(other) for other in others):
        warnings.warn(
            f"it holds {n_others + 1} separate images, and only the first of "
            f"{describe((height, width))} is read; save the others as files of their own",
            stacklevel=2,
        )
