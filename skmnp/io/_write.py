"""Results as files, each of which appears whole or not at all."""

from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from numpy.typing import NDArray
from PIL import Image

from skmnp._picture import label_colours, paint_norm_point, to_rgb
from skmnp._typing import Floats, Ints
from skmnp.io._atomic import atomically
from skmnp.io._read import Raster

# These hold any number type and any number of planes.
ARRAY_SUFFIXES = (".tif", ".tiff", ".npy")


def write_array(path: Path, array: NDArray[Any], *, is_colour: bool) -> None:
    """Write `array` in the format that the suffix names."""
    suffix = path.suffix.lower()
    if suffix not in ARRAY_SUFFIXES:
        _write_image(path, Image.fromarray(array))
        return
    with atomically(path) as file:
        if suffix == ".npy":
            np.save(file, array)
        else:
            photometric = "rgb" if is_colour else "minisblack"
            tifffile.imwrite(file, array, photometric=photometric, compression="zlib")


def write_mask(path: Path, labels: Ints, n_labels: int) -> None:
    """Write one object as 0 and 255, and several as their labels. NumPy files hold labels."""
    values = labels.astype(np.uint8)
    suffix = path.suffix.lower()
    if n_labels <= 2 and suffix != ".npy":
        write_array(path, values * np.uint8(255), is_colour=False)
    elif suffix in ARRAY_SUFFIXES:
        write_array(path, values, is_colour=False)
    else:
        palette = label_colours(np.arange(n_labels))
        palette[0] = 0
        image = Image.fromarray(values)
        image.putpalette(palette.tobytes())
        _write_image(path, image)


def write_cutout(path: Path, image: Raster, labels: Ints) -> None:
    """Write the image with a transparent background."""
    alpha = 255 * (labels > 0) * (1 if image.alpha is None else image.alpha)
    rgba = np.concatenate([to_rgb(image.pixels), np.rint(alpha)[..., None].astype(np.uint8)], -1)
    # What was cut away must not be recoverable from a file that gets shared.
    rgba[labels == 0] = 0
    write_array(path, rgba, is_colour=True)


def write_norm_point(path: Path, x: Floats, ndim: int) -> None:
    """Write the numbers where the format holds them, and otherwise a picture."""
    if path.suffix.lower() in ARRAY_SUFFIXES:
        write_array(path, x, is_colour=False)
    else:
        panels = [x] if x.ndim == ndim else list(x)
        write_array(path, np.hstack([paint_norm_point(p) for p in panels]), is_colour=True)


def _write_image(path: Path, image: Image.Image) -> None:
    with atomically(path) as file:
        image.save(file, Image.registered_extensions()[path.suffix.lower()], quality=92)
