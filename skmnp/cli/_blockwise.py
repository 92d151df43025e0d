"""One image of `skmnp segment` that is read, cut and written block by block."""

from __future__ import annotations

import argparse
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from skmnp import MNPSegmenter, io
from skmnp.blockwise._sources import require_dask
from skmnp.cli._errors import FileError, blame, one_line
from skmnp.cli._inputs import box_slices, describe_legend
from skmnp.io._open_volume import opens_in_blocks
from skmnp.io._write_volume import check_destination
from skmnp.io._zarr import is_zarr

if TYPE_CHECKING:
    from skmnp.cli._job import Job


def wanted(job: Job, options: argparse.Namespace) -> bool:
    """Tell whether the command names a scheduler, or Zarr among its files."""
    outputs = [target.name_for(job.image, is_volume=True) for target in job.targets]
    files = filter(None, (job.image, job.strokes, job.mask, *outputs))
    return options.scheduler is not None or any(
        file.suffix.lower() == ".zarr" or is_zarr(file) for file in files
    )


def advice(cause: BaseException | None, job: Job, options: argparse.Namespace) -> str:
    """Return what to add to a failure that working in blocks would avoid."""
    if not isinstance(cause, io.TooLargeError | MemoryError) or wanted(job, options):
        return ""
    first = "" if opens_in_blocks(job.image) else "convert it to Zarr or TIFF and "
    return f"; or {first}cut it in blocks with -o labels.zarr"


def segment(job: Job, options: argparse.Namespace, lines: list[str]) -> None:
    """Segment one image, and add to `lines` what was done."""
    output = _check(job, options)
    image = io.open_volume(
        job.image, channel_axis=options.channel_axis, max_pixels=options.max_pixels
    )
    box = None if options.box is None else box_slices(options.box, image.grid_shape)
    if options.ignore_geometry:
        image = replace(image, geometry=io.Geometry())
    geometry = image.geometry
    if options.spacing is not None:
        geometry = replace(geometry, spacing=tuple(options.spacing))
    with _scheduler(options):
        strokes, mask = _open_layers(job, image, options, lines)
        model = MNPSegmenter(spacing=geometry.spacing)
        if options.smoothness is not None:
            model.set_params(smoothness=options.smoothness)
        labels = model.fit_predict(image, strokes.marks if strokes else None, box=box, mask=mask)
        if not (share := float((labels > 0).mean())):
            warnings.warn("no object was found; paint a stroke on it", stacklevel=1)
        with blame(output):
            kept = strokes if options.keep_values else None
            io.write_volume(output, _stored_values(labels, model.classes_, kept), geometry)
    lines.append(f"{job.image} -> {output} ({share:.1%} foreground)")


def _check(job: Job, options: argparse.Namespace) -> Path:
    """Refuse before hours of work what would fail after them, and return the output."""
    flags = [target.kind for target in job.targets if target.kind != "output"]
    flags += [name for name in ("superpixels", "features") if vars(options)[name] is not None]
    flags += ["solver wolfe"] * (options.solver == "wolfe")
    if flags:
        raise ValueError(f"it is cut in blocks, and --{flags[0]} needs the whole image in memory")
    output = job.targets[0].name_for(job.image, is_volume=True)
    with blame(output):
        check_destination(output)
        for file in filter(None, (job.image, job.strokes, job.mask)):
            if file.resolve().is_relative_to(output.resolve()):
                raise ValueError(f"replacing it would remove {file}, which is an input")
    return output


@contextmanager
def _scheduler(options: argparse.Namespace) -> Iterator[None]:
    with ExitStack() as stack:
        stack.enter_context(require_dask().config.set({"skmnp.verbose": not options.quiet}))
        if options.scheduler not in (None, "threads"):
            try:
                stack.enter_context(require_dask("distributed").Client(options.scheduler))
            except (OSError, ValueError) as error:
                raise FileError(f"--scheduler {options.scheduler}: {one_line(error)}") from error
        yield


def _open_layers(
    job: Job, image: io.Volume, options: argparse.Namespace, lines: list[str]
) -> tuple[io.Strokes | None, Any]:
    """Return the strokes and the mask. Those in a format that has no blocks are read whole."""
    strokes, mask, limit = None, None, {"max_pixels": options.max_pixels}
    if (path := job.strokes) is not None:
        with blame(path):
            read: Any = (
                partial(io.open_strokes, like=image) if opens_in_blocks(path) else io.decode_strokes
            )
            strokes = read(path, labels=options.labels, unmarked=options.unmarked, **limit)
            if options.keep_values:
                strokes.values_of([])
        lines.append(f"{path}: {describe_legend(strokes.legend)}")
    if (path := job.mask) is not None:
        with blame(path):
            read = partial(io.open_mask, like=image) if opens_in_blocks(path) else io.read_mask
            mask = read(path, left_out=options.left_out, **limit)
    return strokes, mask


def _stored_values(labels: Any, classes: Any, kept: io.Strokes | None) -> Any:
    """Return the strokes' own values, or else a mask of one object, or the labels of several."""
    if kept is None and classes.max() <= 1:
        return labels > 0
    table = np.arange(classes.max() + 1)
    # The last entry is for the -1 off the mask.
    table = np.append(table if kept is None else kept.values_of(table), 0)
    table = table.astype(np.min_scalar_type(table.max()))
    return labels.map_blocks(partial(np.take, table), dtype=table.dtype)
