"""Scores for segmentations.

``iou_scorer`` is `iou_score` as a scikit-learn scorer, to pass as ``scoring=``.
"""

from collections import Counter
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.metrics import make_scorer

from skmnp._labelling._marks import is_labelled, read_marks
from skmnp.image._arguments import is_batch

__all__ = ["iou_score", "iou_scorer"]


def iou_score(y_true: Any, y_pred: Any, *, background: object = 0, unlabeled: object = -1) -> float:
    """Return the intersection over union of the objects in two segmentations.

    It is the mean over the classes, other than `background`, that occur in either. If there is
    none, the two agree and the score is 1. For lists of images it is the mean over the images.

    Parameters
    ----------
    y_true, y_pred : array-like of one shape, or lists of arrays
        The true and the predicted class of each pixel.
    background : object, default=0
        The class that is not an object. With None, every class counts.
    unlabeled : object, default=-1
        Pixels with this value in `y_true` are not scored.

    Returns
    -------
    float
        From 0 to 1; higher is better.

    Examples
    --------
    >>> from skmnp.metrics import iou_score
    >>> iou_score([[0, 1, 1, -1]], [[0, 0, 1, 1]])
    0.5
    """
    if not (is_batch(y_true) or is_batch(y_pred)):
        return _image_iou(y_true, y_pred, background, unlabeled)
    if len(y_true) != len(y_pred):
        raise ValueError(f"y_true has {len(y_true)} images, but y_pred has {len(y_pred)}.")
    pairs = zip(y_true, y_pred, strict=True)
    return float(np.mean([_image_iou(*pair, background, unlabeled) for pair in pairs]))


iou_scorer = make_scorer(iou_score)


def _image_iou(y_true: ArrayLike, y_pred: ArrayLike, background: object, unlabeled: Any) -> float:
    truth, predicted = np.asarray(y_true), np.asarray(y_pred)
    if truth.shape != predicted.shape:
        raise ValueError(f"y_true has shape {truth.shape}, but y_pred has {predicted.shape}.")
    scored = is_labelled(truth, unlabeled)
    if not scored.any():
        raise ValueError(f"y_true has no pixels to score: all equal unlabeled={unlabeled!r}.")
    truth, predicted = truth[scored], predicted[scored]
    true_sizes, predicted_sizes = _sizes(truth, unlabeled), _sizes(predicted, unlabeled)
    shared = _sizes(truth[truth == predicted], unlabeled)
    unions = true_sizes + predicted_sizes - shared
    scores = [shared[label] / size for label, size in unions.items() if label != background]
    return float(np.mean(scores)) if scores else 1.0


def _sizes(labels: ArrayLike, unlabeled: object) -> Counter[Any]:
    classes, indices = read_marks(labels, unlabeled, allow_one_class=True)
    return Counter(dict(zip(classes.tolist(), np.bincount(indices + 1)[1:].tolist(), strict=True)))
