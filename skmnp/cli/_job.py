"""One image of `skmnp segment`: read, fit, write."""

import argparse
import warnings
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from skmnp._picture import paint_labels, to_rgb
from skmnp._typing import Ints, Mask
from skmnp.cli._errors import FileError, blame, one_line
from skmnp.cli._paths import Target
from skmnp.estimators._segmenter import MNPSegmenter
from skmnp.io._read import Raster, describe, read_raster
from skmnp.io._strokes import read_marks
from skmnp.io._write import write_array, write_cutout, write_mask, write_norm_point

_MODEL_OPTIONS = ("smoothness", "superpixels", "spacing", "solver")


@dataclass(frozen=True)
class Job:
    """The files of one image."""

    image: Path
    strokes: Path | None
    mask: Path | None
    targets: list[Target]


@dataclass
class Report:
    """What a job has to say. Workers return it, so that their lines never interleave."""

    lines: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    error: str | None = None


@dataclass(frozen=True)
class _Layer:
    """A file of strokes, or a mask."""

    path: Path
    raster: Raster

    def over(self, image: Raster) -> Raster:
        if self.raster.shape != image.shape:
            raise FileError(
                f"{self.path}: its size is {describe(self.raster.shape)}, "
                f"but the image's is {describe(image.shape)}"
            )
        return self.raster


def run_job(job: Job, options: argparse.Namespace) -> Report:
    """Segment one image. A failure is reported, not raised."""
    report = Report()
    try:
        with warnings.catch_warnings(record=True) as caught, blame(job.image):
            warnings.simplefilter("always", UserWarning)
            _segment(job, options, report.lines)
    except FileError as error:
        report.error = str(error)
    else:
        report.warnings = list(dict.fromkeys(f"{job.image}: {one_line(w.message)}" for w in caught))
    return report


def _segment(job: Job, options: argparse.Namespace, lines: list[str]) -> None:
    image = read_raster(job.image, options.max_pixels)
    strokes, layer = (_read_layer(path, options.max_pixels) for path in (job.strokes, job.mask))
    image = _with_channels(image, options.channel_axis, strokes or layer)
    files = {t.kind: t.file_for(job.image, is_volume=len(image.shape) == 3) for t in job.targets}
    box = None if options.box is None else _box(options.box, image.shape)
    mask = _mask(layer, image)
    marks = None if strokes is None else _marks(strokes, image, options, lines)
    params = {name: value for name in _MODEL_OPTIONS if (value := vars(options)[name]) is not None}
    model = MNPSegmenter(channel_axis=-1, **params).fit(image.pixels, marks, box=box, mask=mask)
    # Pixels that were left out count as background.
    labels = np.maximum(model.labels_, 0)
    if not labels.any():
        warnings.warn("no object was found; paint a stroke on it", stacklevel=1)
    for kind, file in files.items():
        with blame(file):
            _write(kind, file, image, model, labels)
    lines.append(
        f"{job.image} -> {', '.join(map(str, files.values()))} "
        f"({(labels > 0).mean():.1%} foreground)"
    )


def _box(edges: list[int], shape: tuple[int, ...]) -> tuple[slice, ...]:
    left, top, right, bottom = edges
    *planes, height, width = shape
    if right <= 0 or bottom <= 0 or left >= width or top >= height:
        raise ValueError(
            f"--box {left} {top} {right} {bottom} lies outside the image, {describe(shape)}"
        )
    rows, columns = slice(max(top, 0), min(bottom, height)), slice(max(left, 0), min(right, width))
    return (*(slice(0, n) for n in planes), rows, columns)


def _read_layer(path: Path | None, max_pixels: int) -> _Layer | None:
    if path is None:
        return None
    with blame(path):
        return _Layer(path, read_raster(path, max_pixels))


def _with_channels(image: Raster, axis: int | None, layer: _Layer | None) -> Raster:
    """Reread a grey volume as an image with channels, if the option or a flat layer says so."""
    if len(image.shape) != 3 or image.pixels.shape[-1] != 1:
        return image
    flat = None if layer is None else layer.raster.shape
    if axis is None and flat in (image.shape[:-1], image.shape[1:]):
        axis = -1 if flat == image.shape[:-1] else 0
    if axis is None:
        return image
    return Raster(np.moveaxis(image.pixels[..., 0], axis, -1))


def _mask(layer: _Layer | None, image: Raster) -> Mask | None:
    mask = image.visible
    if layer is not None:
        kept = layer.over(image)
        mask &= kept.visible & kept.pixels.any(axis=-1)
    n_missing = np.count_nonzero(mask & ~np.isfinite(image.pixels).all(axis=-1))
    if n_missing:
        raise ValueError(
            f"NaN or infinity in {n_missing} of its pixels; leave them out with --mask"
        )
    return None if mask.all() else mask


def _marks(layer: _Layer, image: Raster, options: argparse.Namespace, lines: list[str]) -> Ints:
    with blame(layer.path):
        marks, inks = read_marks(layer.over(image), image, options.labels, options.unmarked)
        if len(inks) == 1 and options.box is None:
            raise ValueError(
                f"its only stroke colour is {next(iter(inks.values()))}; paint both object and "
                "background, add --box, or pass --unmarked none if every pixel is marked"
            )
    names = (
        f"{ink} -> {label} ({'object' if label else 'background'})" for label, ink in inks.items()
    )
    lines.append(f"{layer.path}: {', '.join(names)}")
    return marks


def _write(kind: str, file: Path, image: Raster, model: MNPSegmenter, labels: Ints) -> None:
    match kind:
        case "output":
            write_mask(file, labels, n_labels=int(model.classes_.max()) + 1)
        case "overlay":
            write_array(file, paint_labels(to_rgb(image.pixels), labels), is_colour=True)
        case "cutout":
            write_cutout(file, image, labels)
        case "norm-point":
            write_norm_point(file, model.norm_point_, labels.ndim)
