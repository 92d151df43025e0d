"""An image with its strokes and its mask, read as the options say."""

import argparse
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from skmnp import io
from skmnp._typing import Mask
from skmnp.cli._errors import blame

_LONGEST_LEGEND = 24


@dataclass(frozen=True)
class Inputs:
    """What the files of one image hold."""

    image: io.Image
    strokes: io.Strokes | None
    mask: Mask | None


def read_inputs(
    path: Path,
    strokes_path: Path | None,
    mask_path: Path | None,
    options: argparse.Namespace,
    lines: list[str],
) -> Inputs:
    """Read the files, and add to `lines` how they were understood."""
    read = partial(
        io.read_image, ignore_geometry=options.ignore_geometry, max_pixels=options.max_pixels
    )
    with blame(path):
        image = read(path, channel_axis=options.channel_axis, series=options.series)
    layers = {}
    for layer_path in filter(None, (strokes_path, mask_path)):
        with blame(layer_path):
            layers[layer_path] = read(layer_path)
    if options.channel_axis is None:
        image = _settle_axes(path, image, next(iter(layers.values()), None), lines)
    strokes, mask = None, image.mask
    if strokes_path is not None:
        with blame(strokes_path):
            strokes = io.decode_strokes(
                layers[strokes_path], image, labels=options.labels, unmarked=options.unmarked
            )
        lines.append(f"{strokes_path}: {describe_legend(strokes.legend)}")
    if mask_path is not None:
        with blame(mask_path):
            mask = io.read_mask(layers[mask_path], image, left_out=options.left_out)
    return Inputs(image, strokes, None if mask is None or mask.all() else mask)


def _settle_axes(path: Path, image: io.Image, layer: io.Image | None, lines: list[str]) -> io.Image:
    """Let the strokes or the mask tell planes from channels, and say where that was in doubt."""
    settled = image if layer is None else image.with_axes_of(layer)
    if settled is not image:
        kind = "a volume" if len(settled.grid_shape) == 3 else "a flat image with channels"
        lines.append(f"{path}: taken as {kind}, which the other file fits; see --channel-axis")
    elif image.planes is not None:
        lines.append(
            f"{path}: its {len(image.planes)} planes are tagged as colour; "
            "pass --channel-axis none if they are slices"
        )
    return settled


def describe_legend(legend: dict[int, io.Paint]) -> str:
    """Return which paint became which label."""
    entries = [
        f"{paint} -> {label} ({'object' if label else 'background'})"
        for label, paint in legend.items()
    ]
    n_more = len(entries) - _LONGEST_LEGEND
    return ", ".join(entries[:_LONGEST_LEGEND]) + f", and {n_more} more in their order" * (
        n_more > 0
    )


def box_slices(edges: list[int], shape: tuple[int, ...]) -> tuple[slice, ...]:
    """Return --box as slices, which pass through all planes."""
    left, top, right, bottom = edges
    *planes, height, width = shape
    if right <= 0 or bottom <= 0 or left >= width or top >= height:
        size = " x ".join(map(str, reversed(shape)))
        raise ValueError(f"--box {left} {top} {right} {bottom} lies outside the image, {size}")
    rows, columns = slice(max(top, 0), min(bottom, height)), slice(max(left, 0), min(right, width))
    return (*(slice(0, n) for n in planes), rows, columns)
