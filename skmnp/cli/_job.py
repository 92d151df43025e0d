"""One image of `skmnp segment`: read, fit, write."""

import argparse
import warnings
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from skmnp import MNPSegmenter, io
from skmnp.cli import _blockwise
from skmnp.cli._errors import FileError, blame
from skmnp.cli._inputs import Inputs, box_slices, read_inputs
from skmnp.cli._paths import Target

_MODEL_OPTIONS = ("smoothness", "superpixels", "spacing", "solver", "features")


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


def run_job(job: Job, options: argparse.Namespace) -> Report:
    """Segment one image. A failure is reported, not raised."""
    report = Report()
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            with blame(job.image):
                segment = _blockwise.segment if _blockwise.wanted(job, options) else _segment
                segment(job, options, report.lines)
    except FileError as error:
        report.error = str(error) + _blockwise.advice(error.__cause__, job, options)
    else:
        report.warnings = list(dict.fromkeys(str(warning.message) for warning in caught))
    return report


def model_parameters(options: argparse.Namespace) -> dict[str, Any]:
    """Return the segmenter's parameters that the command sets."""
    return {name: value for name in _MODEL_OPTIONS if (value := vars(options)[name]) is not None}


def _segment(job: Job, options: argparse.Namespace, lines: list[str]) -> None:
    inputs = read_inputs(job.image, job.strokes, job.mask, options, lines)
    image, strokes = inputs.image, inputs.strokes
    is_volume = len(image.grid_shape) == 3
    files = {target.kind: target.file_for(job.image, is_volume=is_volume) for target in job.targets}
    box = None if options.box is None else box_slices(options.box, image.grid_shape)
    _check(job, inputs, options)
    model = MNPSegmenter(**model_parameters(options))
    model.fit(image, strokes.marks if strokes else None, box=box, mask=inputs.mask)
    is_object = model.labels_ > 0
    if not is_object.any():
        warnings.warn("no object was found; paint a stroke on it", stacklevel=1)
    for kind, file in files.items():
        with blame(file):
            _write(kind, file, inputs, model, keep_values=options.keep_values)
    lines.append(
        f"{job.image} -> {', '.join(map(str, files.values()))} ({is_object.mean():.1%} foreground)"
    )


def _check(job: Job, inputs: Inputs, options: argparse.Namespace) -> None:
    """Refuse before the fit what would fail in it or after it, in the command's own words."""
    is_missing = ~np.isfinite(inputs.image.channels).all(axis=-1)
    if n_missing := np.count_nonzero(
        is_missing if inputs.mask is None else is_missing[inputs.mask]
    ):
        raise ValueError(
            f"NaN or infinity in {n_missing} of its pixels; leave them out with --mask"
        )
    if job.strokes is None or inputs.strokes is None:
        return
    with blame(job.strokes):
        if len(paints := list(inputs.strokes.legend.values())) == 1 and options.box is None:
            raise ValueError(
                f"its only stroke colour is {paints[0]}; paint both object and "
                "background, add --box, or pass --unmarked none if every pixel is marked"
            )
        if options.keep_values:
            inputs.strokes.values_of([])


def _write(
    kind: str, file: Path, inputs: Inputs, model: MNPSegmenter, *, keep_values: bool
) -> None:
    image, labels = inputs.image, model.labels_
    match kind:
        case "output":
            _write_labels(file, inputs, model, keep_values=keep_values)
        case "overlay":
            io.write_overlay(file, labels, image)
        case "cutout":
            io.write_cutout(file, labels, image)
        case "norm-point":
            io.write_norm_point(file, model.norm_point_, image)


def _write_labels(file: Path, inputs: Inputs, model: MNPSegmenter, *, keep_values: bool) -> None:
    """Write the strokes' own values, or else a mask of one object, or the labels of several."""
    labels, legend = model.labels_, inputs.strokes.legend if inputs.strokes else {}
    names = {label: paint.name for label, paint in legend.items() if paint.name}
    if keep_values and inputs.strokes:
        labels = inputs.strokes.values_of(labels)
        names = {int(inputs.strokes.values_of(label)): name for label, name in names.items()}
    elif model.classes_.max() <= 1:
        labels = labels > 0
    io.write_labels(file, labels, like=inputs.image, names=names)
