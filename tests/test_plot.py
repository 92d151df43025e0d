import sys

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

from skmnp import MNPSegmenter
from skmnp.plot import SegmentationDisplay

LABELS = np.zeros((20, 30), int)
LABELS[4:12, 5:14] = 1
NOISE = np.random.default_rng(0).integers(0, 20, (20, 30, 3))
IMAGE = (150 * LABELS[..., None] + NOISE).astype(np.uint8)
MARKS = np.full(LABELS.shape, -1)
MARKS[17, 2:28], MARKS[7:9, 7:12] = 0, 1


@pytest.fixture(autouse=True)
def figures():
    plt.switch_backend("agg")
    yield
    plt.close("all")


def covered(artist):
    return artist.get_array()[..., 3] > 0


def test_draws_image_labels_and_marks():
    _, ax = plt.subplots()
    model = MNPSegmenter().fit(IMAGE, MARKS)
    display = SegmentationDisplay.from_estimator(model, IMAGE, MARKS, ax=ax)
    assert (display.ax_, display.figure_) == (ax, ax.figure)
    assert_array_equal(display.image_.get_array(), IMAGE)
    assert_array_equal(covered(display.overlay_), LABELS)
    assert_array_equal(covered(display.marks_), MARKS >= 0)
    (contour,) = display.contours_
    assert contour.get_paths()[0].get_extents().bounds == (4.5, 3.5, 9, 8)


def test_scikit_images_marks():
    model = MNPSegmenter(unlabeled=0).fit(IMAGE, MARKS + 1)
    display = SegmentationDisplay.from_estimator(model, IMAGE, MARKS + 1)
    assert_array_equal(covered(display.overlay_), LABELS)
    assert_array_equal(covered(display.marks_), MARKS >= 0)


def test_norm_point():
    model = MNPSegmenter().fit(IMAGE, MARKS)
    display = SegmentationDisplay.from_estimator(model, IMAGE, response="norm_point")
    assert_array_equal(display.image_.get_array(), model.norm_point_)
    assert display.image_.norm(0) == 0.5
    with pytest.raises(ValueError, match="fitted image"):
        SegmentationDisplay.from_estimator(model, IMAGE[::-1], response="norm_point")


def test_norm_point_of_one_of_several_classes():
    image, marks = IMAGE.copy(), MARKS.copy()
    image[3:10, 20:27], marks[5:7, 22:25] = (250, 0, 0), 5
    model = MNPSegmenter().fit(image, marks)
    display = SegmentationDisplay.from_estimator(model, image, response="norm_point", label=5)
    assert_array_equal(display.image_.get_array(), model.norm_point_[2])
    assert len(display.contours_) == 2
    with pytest.raises(ValueError, match=r"choose from \[0, 1, 5\]"):
        SegmentationDisplay.from_estimator(model, image, response="norm_point")


def test_pipelines():
    on_images = make_pipeline(FunctionTransformer(np.sqrt), MNPSegmenter())
    on_tables = make_pipeline(StandardScaler(), MNPSegmenter(image_shape=LABELS.shape))
    for model, X, y in [
        (on_images, IMAGE, MARKS),
        (on_tables, IMAGE.reshape(-1, 3), MARKS.ravel()),
    ]:
        display = SegmentationDisplay.from_estimator(model.fit(X, y), X, y)
        assert_array_equal(display.image_.get_array(), IMAGE)
        assert_array_equal(covered(display.overlay_), LABELS)


@pytest.mark.parametrize("box", [(2, 3, 15, 18), np.s_[2:15, 3:18], np.s_[2:-5, 3:-12]])
def test_box(box):
    display = SegmentationDisplay.from_predictions(IMAGE, LABELS, box=box)
    assert display.box_.get_bbox().bounds == (2.5, 1.5, 15, 13)


@pytest.mark.parametrize(("plane", "n_objects"), [(None, 1), (0, 0)])
def test_volume(plane, n_objects):
    labels = np.stack([0 * LABELS, LABELS, 0 * LABELS])
    display = SegmentationDisplay.from_predictions(labels * 900 - 400, labels > 0, plane=plane)
    assert len(display.contours_) == n_objects
    assert_array_equal(display.image_.get_array()[..., 0], 255 * n_objects * LABELS)


def test_channels_first_and_one_row():
    display = SegmentationDisplay.from_predictions(np.moveaxis(IMAGE[5:6], -1, 0), LABELS[5:6])
    assert_array_equal(display.image_.get_array(), IMAGE[5:6])
    assert len(display.contours_) == 1


def test_bad_input_opens_no_figure():
    with pytest.raises(NotFittedError):
        SegmentationDisplay.from_estimator(MNPSegmenter(), IMAGE)
    with pytest.raises(ValueError, match="response is"):
        SegmentationDisplay.from_estimator(MNPSegmenter(), IMAGE, response="mask")
    with pytest.raises(ValueError, match="does not fit labels"):
        SegmentationDisplay.from_predictions(IMAGE[1:], LABELS)
    with pytest.raises(ValueError, match="marks has shape"):
        SegmentationDisplay.from_predictions(IMAGE, LABELS, marks=MARKS.T)
    with pytest.raises(ValueError, match="not a volume"):
        SegmentationDisplay.from_predictions(IMAGE, LABELS, plane=1)
    assert not plt.get_fignums()


def test_without_matplotlib(monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(ImportError, match="needs Matplotlib"):
        patch.setitem(sys.modules, "matplotlib.pyplot", None)
        SegmentationDisplay.from_predictions(IMAGE, LABELS)
