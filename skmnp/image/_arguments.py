"""From the arguments of `fit` and `predict` to hinted images."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.utils.validation import validate_data

from skmnp.image import _hinted_image
from skmnp.image._classes import add_marks, check_unary_classes
from skmnp.image._hinted_image import HintedImage

# The name and the spatial shape of an argument that has a value for each pixel.
Layer = tuple[str, tuple[int, ...]]


def is_batch(X: Any) -> bool:
    """Tell a list of images from one image or table, which may itself be made of nested lists."""
    is_objects = isinstance(X, np.ndarray) and X.dtype == object and X.ndim == 1
    if not (is_objects or isinstance(X, list | tuple)) or len(X) == 0:
        return False
    return not isinstance(X[0], list | tuple) and np.ndim(X[0]) >= 2


def read_images(model: Any, X: Any, y: Any, **hints: Any) -> tuple[list[HintedImage], NDArray[Any]]:
    """Return the images that `fit` was given, checked and with their marks, and their classes."""
    rows = by_image(X, y=y, **hints)
    images = [read_hinted(model, row) for row in rows]
    images, classes = add_marks(images, [row[1] for row in rows], model.unlabeled)
    for hinted in images:
        check_image(hinted, len(images[0].image), len(classes))
    return images, classes


def check_image(hinted: HintedImage, n_channels: int, n_classes: int) -> None:
    """Refuse values that are not finite, and another number of channels or of classes."""
    if len(hinted.image) != n_channels:
        raise ValueError(
            f"X has {len(hinted.image)} channels, but MNPSegmenter is expecting "
            f"{n_channels}, as in the first image that it was fitted on."
        )
    _hinted_image.check_finite(hinted)
    check_unary_classes(hinted, n_classes)


def by_image(X: Any, **hints: Any) -> list[tuple[Any, ...]]:
    """Return ``(image, *hints)`` for each image in X, or for X if it is not a list."""
    if not is_batch(X):
        return [(X, *hints.values())]
    for name, values in hints.items():
        if values is not None and (not hasattr(values, "__len__") or len(values) != len(X)):
            raise ValueError(f"X is a list of {len(X)} images, so {name} needs an entry for each.")
    columns = [[None] * len(X) if values is None else values for values in hints.values()]
    return list(zip(X, *columns, strict=True))


def read_hinted(
    model: Any, arguments: tuple[Any, ...], fitted: HintedImage | None = None
) -> HintedImage:
    """Read everything but the marks. `fitted` is the image that `model` learnt from, if any."""
    X, y, box, unary, mask = arguments
    layer = _first_layer(y, unary, mask)
    if _is_table(X, layer, model.image_shape, fitted):
        X = validate_data(model, X, reset=fitted is None, ensure_all_finite=False)
        hinted = _hinted_image.read_table(X, model.image_shape, model.spacing)
    else:
        if fitted is None:
            vars(model).pop("feature_names_in_", None)
        axis, spacing = model.channel_axis, model.spacing
        if all(hasattr(X, name) for name in ("channel_axis", "spacing", "mask")):
            # An image from `skmnp.io` knows these of itself.
            axis = X.channel_axis if axis == "auto" else axis
            spacing = X.spacing if spacing is None else spacing
            mask = X.mask if mask is None else mask
        X = _hinted_image.as_array(X)
        if axis == "auto":
            axis = find_channels(X.shape, layer, box, spacing, fitted)
        hinted = _hinted_image.read_image(X, axis, spacing)
    mask = None if mask is None else _hinted_image.read_mask(mask, hinted)
    inside = None if box is None else _hinted_image.read_box(box, hinted)
    if inside is not None and mask is not None and not (inside & mask).any():
        raise ValueError(f"box {box!r} is empty: mask leaves out all of its pixels.")
    unary = None if unary is None else _hinted_image.read_unary(unary, hinted, mask)
    return replace(hinted, mask=mask, inside=inside, unary=unary)


def _first_layer(y: Any, unary: Any, mask: Any) -> Layer | None:
    if y is not None:
        return "y", np.asarray(y).shape
    if unary is not None:
        return "unary", np.shape(unary)[:-1]
    return None if mask is None else ("mask", np.shape(mask))


def _is_table(X: Any, layer: Layer | None, image_shape: Any, fitted: HintedImage | None) -> bool:
    shape = X.shape if hasattr(X, "shape") else np.asarray(X).shape
    if len(shape) != 2:
        return len(shape) < 2
    if image_shape is not None:
        return bool(shape != tuple(image_shape) or shape[1] == 1)
    return fitted.is_table if fitted else layer is not None and len(layer[1]) == 1


def find_channels(
    shape: tuple[int, ...], layer: Layer | None, box: Any, spacing: Any, fitted: HintedImage | None
) -> int | None:
    """Tell the axis of channels from the other arguments, or from the fitted image."""
    if layer is not None:
        return _hinted_image.match_channel_axis(shape, *layer)
    if fitted is not None:
        if len(shape) <= len(fitted.shape) and (len(fitted.image) == 1 or len(shape) == 2):
            return None
        axes = (0, -1) if fitted.channel_axis == 0 else (-1, 0)
        return next((axis for axis in axes if shape[axis] == len(fitted.image)), -1)
    if box is not None:
        return _hinted_image.guess_channel_axis(shape, _hinted_image.box_ndim(box))
    return _hinted_image.guess_channel_axis(shape, len(spacing) if np.ndim(spacing) == 1 else None)
