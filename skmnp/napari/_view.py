"""A viewer that is ready to paint."""

import os
import sys
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from skmnp._extras import require
from skmnp.io import Image, image_stem, read_image
from skmnp.napari._files import layer_options


def view(
    image: str | PathLike[str] | Image | ArrayLike,
    marks: ArrayLike | None = None,
    *,
    name: str | None = None,
    features: str | None = None,
    block: bool = True,
) -> Any:
    """Open napari with an image, a strokes layer and the widget.

    Parameters
    ----------
    image : path, skmnp.io.Image or array-like of shape ([planes,] rows, columns[, channels])
        In an array with more than two axes, a last axis of 3 or 4 holds RGB or RGBA.
    marks : array-like of int shaped like the pixels, optional
        The first strokes: -1 for none, 0 for the background, and 1 or more for objects. The layer
        holds these numbers plus 1.
    name : str, optional
        The name of the image's layer. By default, that of its file.
    features : str, optional
        A pretrained model's name or folder, as in `skmnp.MNPSegmenter`.
    block : bool, default=True
        Whether to return only when the window has been closed.

    Returns
    -------
    napari.Viewer

    Examples
    --------
    >>> from skimage import data
    >>> from skmnp.napari import view
    >>> viewer = view(data.coffee(), name="coffee", block=False)
    >>> [layer.name for layer in viewer.layers]
    ['coffee', 'coffee strokes']
    >>> viewer.close()
    """
    if isinstance(image, str | PathLike):
        name = name or image_stem(image)
        image = read_image(image)
    pixels = np.asarray(image)
    if isinstance(image, Image):
        shape, options = image.grid_shape, layer_options(image)
    else:
        is_rgb = pixels.ndim > 2 and pixels.shape[-1] in (3, 4)
        shape, options = pixels.shape[: -1 if is_rgb else None], {"rgb": is_rgb}
    if len(shape) not in (2, 3):
        raise ValueError(f"image has {len(shape)} spatial axes; an image has 2 and a volume 3.")
    if marks is not None:
        marks = _checked(np.asarray(marks), shape)
    napari = require("napari", "napari", "The viewer")
    if features is not None:
        require("transformers", "deep", "A pretrained model")
    _check_display()
    # Imported here because it needs Qt.
    from skmnp.napari._widget import CutWidget

    viewer = napari.Viewer(title="skmnp")
    viewer.add_image(pixels, name=name or "image", **options)
    viewer.layers.selection.active = viewer.layers[0]
    widget = CutWidget(viewer)
    viewer.window.add_dock_widget(widget, name="Cut (skmnp)")
    if features is not None:
        widget.model.setText(features)
        widget.features.setChecked(True)
    widget.live.act(lambda space: space.add_strokes(marks))
    if block:
        napari.run()
    return viewer


def _checked(marks: Any, shape: tuple[int, ...]) -> Any:
    if marks.shape != shape:
        raise ValueError(f"marks has shape {marks.shape}, but the image's pixels have {shape}.")
    if marks.dtype.kind not in "biu" or marks.min() < -1:
        raise ValueError("marks must be integers: -1 for none, 0 for background, more for objects.")
    return marks


def _check_display() -> None:
    """Without a display, Qt would abort the process."""
    names = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    if sys.platform == "linux" and not any(map(os.environ.get, names)):
        raise RuntimeError("The viewer needs a display, but DISPLAY is not set.")
