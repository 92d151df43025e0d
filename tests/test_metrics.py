import numpy as np
import pytest
from sklearn.metrics import jaccard_score

from skmnp.metrics import iou_score


@pytest.mark.parametrize("n_classes", [2, 4])
def test_iou_is_jaccard_over_the_objects_and_the_labelled_pixels(n_classes):
    rng = np.random.default_rng(0)
    truth, predicted = rng.integers(-1, n_classes, size=(2, 20, 30))
    pair = truth[truth >= 0], predicted[truth >= 0]
    for background, first in ((0, 1), (None, 0)):
        expected = jaccard_score(*pair, labels=range(first, n_classes), average="macro")
        assert iou_score(truth, predicted, background=background) == pytest.approx(expected)


def test_each_image_of_a_list_counts_the_same():
    small, large = np.ones((1, 2)), np.ones((9, 9))
    assert iou_score([small, large], [small, 0 * large]) == 0.5


def test_empty_masks_booleans_and_names():
    assert iou_score([0, 0], [0, 0]) == 1
    assert iou_score([0, 0], [0, 1]) == 0
    assert iou_score([True, True, False], [1, 0, 0]) == 0.5
    assert iou_score(["cat", "cat", "sky"], ["cat", "sky", "sky"], background="sky") == 0.5


@pytest.mark.parametrize(
    ("truth", "predicted", "message"),
    [
        ([0, 1], [[0, 1]], "shape"),
        ([-1, -1], [0, 1], "no pixels"),
        ([0, 1], [0.2, 0.9], "continuous"),
        ([np.eye(2)], [np.eye(2)] * 2, "1 images"),
    ],
)
def test_bad_input(truth, predicted, message):
    with pytest.raises(ValueError, match=message):
        iou_score(truth, predicted)
