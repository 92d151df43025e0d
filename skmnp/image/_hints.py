"""From the arguments of `fit` and `predict` to scenes and their classes."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.utils.validation import validate_data

from skmnp._labelling._marks import UNMARKED, is_labelled, read_marks
from skmnp._typing import Ints
from skmnp.image import _hinted_image
from skmnp.image._hinted_image import Scene
from skmnp.image._pixels import is_batch

# The name and the spatial shape of an argument that has a value for each pixel.
Layer = tuple[str, tuple[int, ...]]

# Marks that cover every pixel, with more than this share of zeros, look like scikit-image's.
SUSPECT_ZEROS = 0.4


def by_image(X: Any, **hints: Any) -> list[tuple[Any, ...]]:
    """Return ``(image, *hints)`` for each image in X, or for X if it is not a list."""
    if not is_batch(X):
        return [(X, *hints.values())]
    for name, values in hints.items():
        if values is not None and (not hasattr(values, "__len__") or len(values) != len(X)):
            raise ValueError(f"X is a list of {len(X)} images, so {name} needs an entry for each.")
    columns = [[None] * len(X) if values is None else values for values in hints.values()]
    return list(zip(X, *columns, strict=True))


def read_scene(model: Any, arguments: tuple[Any, ...], fitted: Scene | None = None) -> Scene:
    """Read everything but the marks. `fitted` is the scene that `model` learnt from, if any."""
    X, y, box, unary, mask = arguments
    layer = _first_layer(y, unary, mask)
    if _is_table(X, layer, model.image_shape, fitted):
        X = validate_data(model, X, reset=fitted is None, ensure_all_finite=False)
        scene = _hinted_image.read_table(X, model.image_shape, model.spacing)
    else:
        if fitted is None:
            vars(model).pop("feature_names_in_", None)
        X, axis = _hinted_image.as_array(X), model.channel_axis
        if axis == "auto":
            axis = _find_channels(X.shape, layer, box, model.spacing, fitted)
        scene = _hinted_image.read_image(X, axis, model.spacing)
    mask = None if mask is None else _hinted_image.read_mask(mask, scene)
    inside = None if box is None else _hinted_image.read_box(box, scene)
    if inside is not None and mask is not None and not (inside & mask).any():
        raise ValueError(f"box {box!r} is empty: mask leaves out all of its pixels.")
    unary = None if unary is None else _hinted_image.read_unary(unary, scene, mask)
    return replace(scene, mask=mask, inside=inside, unary=unary)


def add_marks(
    scenes: list[Scene], ys: list[Any], unlabeled: object
) -> tuple[list[Scene], NDArray[Any]]:
    """Return the scenes with their marks, and the classes that they share."""
    found = {
        index: read_marks(scene.layer(y, "y").ravel(), unlabeled, allow_one_class=_has_more(scene))
        for index, (scene, y) in enumerate(zip(scenes, ys, strict=True))
        if y is not None
    }
    seen = [own for own, _ in found.values() if len(own)]
    classes = _complete(np.unique(np.concatenate(seen)) if seen else None, scenes, unlabeled)
    scenes = list(scenes)
    for index, (own, marks) in found.items():
        if len(own):
            if unlabeled == -1 and scenes[index].spacing is not None:
                _warn_of_zeros(own, marks)
            scenes[index] = replace(scenes[index], marks=_renumber(marks, own, classes))
    return scenes, classes


def merge_marks(
    scene: Scene, classes: NDArray[Any], marks: Ints | None, y: Any, unlabeled: object
) -> tuple[NDArray[Any], Ints]:
    """Return the classes and the marks with those of y added."""
    y = scene.layer(y, "y").ravel()
    pixels = np.flatnonzero(is_labelled(y, unlabeled))
    own, new = read_marks(y[pixels], unlabeled, allow_one_class=True)
    merged = classes
    if not set(own.tolist()) <= set(classes.tolist()):
        if (own.dtype.kind in "biuf") != (classes.dtype.kind in "biuf"):
            raise ValueError(f"y holds {own.tolist()}, but the classes are {classes.tolist()}.")
        merged = np.union1d(classes, own)
    marks = np.full(len(y), UNMARKED) if marks is None else _renumber(marks, classes, merged).copy()
    marks[pixels] = _renumber(new, own, merged)
    return merged, marks


def leave_out(y: Any, predicted: Any, unlabeled: Any) -> Any:
    """Return the true classes y with `unlabeled` wherever the prediction has it."""
    if isinstance(predicted, list):
        return [leave_out(*pair, unlabeled) for pair in zip(y, predicted, strict=True)]
    return np.where(is_labelled(predicted, unlabeled), y, predicted)


def _renumber(marks: Ints, own: NDArray[Any], classes: NDArray[Any]) -> Ints:
    """Turn indices into `own` into indices into `classes`, which holds all of `own`."""
    if np.array_equal(own, classes[: len(own)]):
        return marks
    return np.asarray(np.append(np.searchsorted(classes, own), UNMARKED)[marks])


def check_unary_classes(scene: Scene, n_classes: int) -> None:
    """Refuse costs for another number of classes."""
    if scene.unary is not None and len(scene.unary) != n_classes:
        raise ValueError(
            f"unary has costs for {len(scene.unary)} classes, but there are {n_classes}."
        )


def paint_classes(
    scene: Scene, classes: NDArray[Any], indices: Ints, unlabeled: Any
) -> NDArray[Any]:
    """Return each pixel's class in the user's shape, and `unlabeled` off the mask."""
    labels = classes.take(indices).reshape(scene.sample_shape)
    if scene.mask is None:
        return labels
    fill = np.asarray(unlabeled)
    if (fill.dtype.kind in "US") != (labels.dtype.kind in "US"):
        fill = fill.astype(object)
    labels = labels.astype(np.promote_types(labels.dtype, fill.dtype))
    labels[~scene.mask.reshape(labels.shape)] = unlabeled
    return labels


def _first_layer(y: Any, unary: Any, mask: Any) -> Layer | None:
    if y is not None:
        return "y", np.asarray(y).shape
    if unary is not None:
        return "unary", np.shape(unary)[:-1]
    return None if mask is None else ("mask", np.shape(mask))


def _is_table(X: Any, layer: Layer | None, image_shape: Any, fitted: Scene | None) -> bool:
    shape = X.shape if hasattr(X, "shape") else np.asarray(X).shape
    if len(shape) != 2:
        return len(shape) < 2
    if image_shape is not None:
        return bool(shape != tuple(image_shape) or shape[1] == 1)
    return fitted.is_table if fitted else layer is not None and len(layer[1]) == 1


def _find_channels(
    shape: tuple[int, ...], layer: Layer | None, box: Any, spacing: Any, fitted: Scene | None
) -> int | None:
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


def _has_more(scene: Scene) -> bool:
    """Tell whether something besides the marks can supply a class: a border, or costs."""
    return scene.spacing is not None or scene.unary is not None


def _complete(seen: NDArray[Any] | None, scenes: list[Scene], unlabeled: object) -> NDArray[Any]:
    """Add the classes that marks may leave out: the background, the object, those of `unary`."""
    count = max((len(scene.unary) for scene in scenes if scene.unary is not None), default=0)
    first = int(not is_labelled(np.zeros(1), unlabeled)[0])
    usual = np.arange(first, first + max(count, 2))
    if seen is None:
        return usual
    is_number = seen.dtype.kind in "biuf"
    if is_number and np.isin(seen, usual).all():
        return usual.astype(seen.dtype if count <= 2 else np.promote_types(seen.dtype, np.int16))
    has_box = any(scene.inside is not None for scene in scenes)
    if is_number and not count and seen[0] > first and (has_box or len(seen) == 1):
        return np.insert(seen, 0, first)
    if len(seen) == 1:
        raise ValueError(f"y marks only one class, {seen.tolist()[0]!r}; mark a second one.")
    return seen


def _warn_of_zeros(classes: NDArray[Any], marks: Ints) -> None:
    if len(classes) < 3 or classes[0] != 0 or marks.min() == UNMARKED:
        return
    share = np.mean(marks == 0)
    if share > SUSPECT_ZEROS:
        warnings.warn(
            f"y marks every pixel, {share:.0%} of them as 0, which is read as a class. Pass "
            "unlabeled=0 if it means unmarked, as in scikit-image, or unlabeled=None if y is a "
            "full mask.",
            UserWarning,
            stacklevel=4,
        )
