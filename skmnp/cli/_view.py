"""`skmnp view`: open an image in napari."""

import argparse
import math
import sys
import warnings
from dataclasses import replace

from skmnp import io
from skmnp.cli._errors import FileError, one_line
from skmnp.cli._inputs import read_inputs
from skmnp.napari import view


def run_view(options: argparse.Namespace) -> None:
    """Read the files, and show them until the window is closed."""
    lines: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        inputs = read_inputs(options.image, options.strokes, None, options, lines)
    for line in lines:
        print(line)
    for warning in caught:
        print(f"skmnp: warning: {warning.message}", file=sys.stderr)
    try:
        image = _with_spacing(inputs.image, options.spacing)
        marks = inputs.strokes.marks if inputs.strokes else None
        view(image, marks, name=io.image_stem(options.image), features=options.features)
    except (ImportError, RuntimeError, ValueError) as error:
        raise FileError(f"{options.image}: {one_line(error)}") from error


def _with_spacing(image: io.Image, spacing: list[float] | None) -> io.Image:
    if spacing is None:
        return image
    if len(spacing) != len(image.grid_shape) or not all(0 < step < math.inf for step in spacing):
        raise ValueError(f"--spacing takes {len(image.grid_shape)} positive numbers for this image")
    return replace(image, geometry=replace(image.geometry, spacing=tuple(spacing)))
