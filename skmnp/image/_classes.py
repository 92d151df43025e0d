"""The classes of a fit: from the user's labels to marks, which are class indices, and back."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from skmnp._labelling._marks import UNMARKED, is_labelled, read_marks
from skmnp._typing import Ints
from skmnp.image._hinted_image import HintedImage

# Marks that cover every pixel, with more than this share of zeros, look like scikit-image's.
SUSPECT_ZEROS = 0.4


def add_marks(
    images: list[HintedImage], ys: list[Any], unlabeled: object
) -> tuple[list[HintedImage], NDArray[Any]]:
    """Return the images with their marks, and the classes that they share."""
    found = {
        index: read_marks(
            hinted.layer(y, "y").ravel(), unlabeled, allow_one_class=_has_more(hinted)
        )
        for index, (hinted, y) in enumerate(zip(images, ys, strict=True))
        if y is not None
    }
    seen = [own for own, _ in found.values() if len(own)]
    classes = _complete(np.unique(np.concatenate(seen)) if seen else None, images, unlabeled)
    if _is_lone_label(classes, found, images, unlabeled):
        classes = np.array([0, 1], dtype=classes.dtype)
    images = list(images)
    for index, (own, marks) in found.items():
        if len(own):
            if unlabeled == -1 and images[index].spacing is not None:
                _warn_of_zeros(own, marks)
            images[index] = replace(images[index], marks=_renumber(marks, own, classes))
    return images, classes


def merge_marks(
    hinted: HintedImage, classes: NDArray[Any], marks: Ints | None, y: Any, unlabeled: object
) -> tuple[NDArray[Any], Ints]:
    """Return the classes and the marks with those of y added."""
    y = hinted.layer(y, "y").ravel()
    pixels = np.flatnonzero(is_labelled(y, unlabeled))
    own, new = read_marks(y[pixels], unlabeled, allow_one_class=True)
    merged = classes
    if not set(own.tolist()) <= set(classes.tolist()):
        if (own.dtype.kind in "biuf") != (classes.dtype.kind in "biuf"):
            raise ValueError(f"y holds {own.tolist()}, but the classes are {classes.tolist()}.")
        merged = np.union1d(classes, own)
        if not is_labelled(classes[:1], unlabeled)[0] and not (marks is None or (marks == 0).any()):
            # The background of a lone label, which nobody can mark, gives way as in a new fit.
            classes, marks = classes[1:], np.where(marks == UNMARKED, UNMARKED, marks - 1)
            merged = np.union1d(classes, own)
    marks = np.full(len(y), UNMARKED) if marks is None else _renumber(marks, classes, merged).copy()
    marks[pixels] = _renumber(new, own, merged)
    return merged, marks


def check_unary_classes(hinted: HintedImage, n_classes: int) -> None:
    """Refuse costs for another number of classes."""
    if hinted.unary is not None and len(hinted.unary) != n_classes:
        raise ValueError(
            f"unary has costs for {len(hinted.unary)} classes, but there are {n_classes}."
        )


def paint_classes(
    hinted: HintedImage, classes: NDArray[Any], indices: Ints, unlabeled: Any
) -> NDArray[Any]:
    """Return each pixel's class in the user's shape, and `unlabeled` off the mask."""
    labels = classes.take(indices).reshape(hinted.sample_shape)
    if hinted.mask is None:
        return labels
    fill = np.asarray(unlabeled)
    if (fill.dtype.kind in "US") != (labels.dtype.kind in "US"):
        fill = fill.astype(object)
    labels = labels.astype(np.promote_types(labels.dtype, fill.dtype))
    labels[~hinted.mask.reshape(labels.shape)] = unlabeled
    return labels


def leave_out(y: Any, predicted: Any, mask: Any, marker: Any) -> Any:
    """Return the true classes y, with the prediction's filling off the mask.

    That filling is the `marker` of unmarked pixels, or None if it is one of the classes.
    """
    if isinstance(predicted, list):
        if len(y) != len(predicted):
            raise ValueError(f"X is a list of {len(predicted)} images, but y has {len(y)}.")
        masks = [None] * len(y) if mask is None else mask
        return [leave_out(*row, marker) for row in zip(y, predicted, masks, strict=True)]
    predicted = np.asarray(predicted)
    used = is_labelled(predicted, marker) if mask is None else np.reshape(mask, predicted.shape)
    return y if np.all(used) or np.shape(y) != predicted.shape else np.where(used, y, predicted)


def _renumber(marks: Ints, own: NDArray[Any], classes: NDArray[Any]) -> Ints:
    """Turn indices into `own` into indices into `classes`, which holds all of `own`."""
    if np.array_equal(own, classes[: len(own)]):
        return marks
    return np.asarray(np.append(np.searchsorted(classes, own), UNMARKED)[marks])


def _has_more(hinted: HintedImage) -> bool:
    """Tell whether something besides the marks can supply a class: a border, or costs."""
    return hinted.spacing is not None or hinted.unary is not None


def _complete(
    seen: NDArray[Any] | None, images: list[HintedImage], unlabeled: object
) -> NDArray[Any]:
    """Add the classes that marks may leave out: the background, the object, those of `unary`."""
    count = max((len(hinted.unary) for hinted in images if hinted.unary is not None), default=0)
    first = int(not is_labelled(np.zeros(1), unlabeled)[0])
    usual = np.arange(first, first + max(count, 2))
    if seen is None:
        return usual
    is_number = seen.dtype.kind in "biuf"
    if is_number and np.isin(seen, usual).all():
        return usual.astype(seen.dtype if count <= 2 else np.promote_types(seen.dtype, np.int16))
    has_box = any(hinted.inside is not None for hinted in images)
    if is_number and not count and seen[0] > first and (has_box or len(seen) == 1):
        return np.insert(seen, 0, first)
    if len(seen) == 1:
        raise ValueError(f"y marks only one class, {seen.tolist()[0]!r}; mark a second one.")
    return seen


def _is_lone_label(
    classes: NDArray[Any],
    found: dict[int, tuple[NDArray[Any], Ints]],
    images: list[HintedImage],
    unlabeled: object,
) -> bool:
    """Tell whether the only hint is the label 1, on a layer of zeros that stand for no mark.

    It would be the background, as the first class. But it is the object, unless it frames one.
    """
    if is_labelled(np.zeros(1), unlabeled)[0] or classes.dtype.kind not in "biuf":
        return False
    if {label for own, _ in found.values() for label in own.tolist()} != {1}:
        return False
    if any(i.spacing is None or i.inside is not None or i.unary is not None for i in images):
        return False
    return not any(_frames(marks.reshape(images[i].shape)) for i, (_, marks) in found.items())


def _frames(marks: Ints) -> bool:
    """Tell whether marks cover most of the border of the longest two axes."""
    axes = [axis for axis in np.argsort(marks.shape)[-2:] if marks.shape[axis] > 1]
    faces = [marks.take([0, -1], axis).ravel() != UNMARKED for axis in axes]
    return bool(faces) and bool(np.concatenate(faces).mean() > 0.5)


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
            stacklevel=5,
        )
