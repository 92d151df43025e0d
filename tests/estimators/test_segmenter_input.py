"""Ordinary input gives the mask of clean input, and bad input a clear error."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from skimage import data
from sklearn.naive_bayes import GaussianNB

from skmnp import MNPSegmenter

IMAGE = data.chelsea()[::10, ::10]
GREY = IMAGE[..., 1]
SHAPE = GREY.shape
MARKS = np.full(SHAPE, -1)
MARKS[10:22, 22], MARKS[15, 12:32], MARKS[3:25, 43] = 1, 1, 0
BOX = (3, 6, 27, 38)

FORMS = {
    "uint16": lambda image: image.astype(np.uint16) * 257,
    "12 bits": lambda image: image.astype(np.uint16) * 16,
    "signed": lambda image: image.astype(np.int16) * 8 - 1024,
    "0-1": lambda image: image / 255,
    "float32": lambda image: (image / 255).astype(np.float32),
    "0-255": lambda image: image.astype(float),
    "tiny": lambda image: image * 1e-30,
    "big-endian": lambda image: image.astype(">u2"),
    "Fortran": np.asfortranarray,
    "RGBA": lambda image: np.dstack([image, np.full(SHAPE, 255, np.uint8)]),
    "channels first": lambda image: np.moveaxis(np.atleast_3d(image), -1, 0),
    "nested lists": lambda image: image.tolist(),
}


def fit_predict(image, y=None, *, box=None, mask=None, **params):
    return MNPSegmenter(**params).fit_predict(image, y, box=box, mask=mask)


@pytest.mark.parametrize("image", [IMAGE, GREY], ids=["colour", "grey"])
@pytest.mark.parametrize("hints", [{"y": MARKS}, {"box": BOX}, {}], ids=["marks", "box", "none"])
def test_the_form_of_the_array_does_not_matter(image, hints):
    expected = fit_predict(image, **hints)
    assert 0.05 < expected.mean() < 0.95
    for name, form in FORMS.items():
        assert_array_equal(fit_predict(form(image), **hints), expected, err_msg=name)


def test_channel_axis_overrides_the_guess():
    assert_array_equal(fit_predict(IMAGE.swapaxes(1, 2), channel_axis=1), fit_predict(IMAGE))
    assert fit_predict(IMAGE, channel_axis=None).shape == IMAGE.shape


def test_the_form_of_the_marks_does_not_matter():
    expected = fit_predict(IMAGE, MARKS)
    assert_array_equal(fit_predict(IMAGE, MARKS + 1, unlabeled=0), expected + 1)
    assert_array_equal(fit_predict(IMAGE, MARKS.astype(np.uint8), unlabeled=255), expected)
    with_nan = np.where(MARKS < 0, np.nan, MARKS)
    assert_array_equal(fit_predict(IMAGE, with_nan, unlabeled=None), expected)
    boxed = fit_predict(IMAGE, MARKS + 1, box=BOX, unlabeled=0)
    assert_array_equal(boxed, fit_predict(IMAGE, MARKS, box=BOX) + 1)


@pytest.mark.filterwarnings("error")
def test_scikit_image_marks_get_a_warning():
    with pytest.warns(UserWarning, match="unlabeled=0"):
        MNPSegmenter().fit(IMAGE, MARKS + 1)
    assert_array_equal(fit_predict(IMAGE, MARKS + 1, unlabeled=None), MARKS + 1)


def test_inputs_are_neither_changed_nor_kept():
    image, marks, mask = IMAGE.astype(float), MARKS.copy(), GREY > 30
    for array in (image, marks, mask):
        array.flags.writeable = False
    model = MNPSegmenter().fit(image, marks, mask=mask).refine(marks)
    expected = model.labels_.copy()
    image.flags.writeable = True
    image[:] = 0
    assert_array_equal(model.predict(IMAGE), expected)


@pytest.mark.parametrize("params", [{}, {"superpixels": 40}, {"estimator": GaussianNB()}])
@pytest.mark.parametrize("hints", [{"y": MARKS}, {"box": BOX}, {}], ids=["marks", "box", "none"])
def test_pixels_off_the_mask_have_no_say(params, hints):
    mask = np.ones(SHAPE, dtype=bool)
    mask[:, 20:24] = False
    holed = np.where(mask[..., None], IMAGE, np.nan)
    model = MNPSegmenter(**params).fit(holed, mask=mask, **hints)
    assert_array_equal(model.labels_ == -1, ~mask)
    assert_array_equal(model.labels_, fit_predict(IMAGE, mask=mask, **hints, **params))
    assert_array_equal(model.mask_for_area(1e9), mask)
    assert model.score(holed, np.maximum(model.labels_, 0), mask=mask) == 1


@pytest.mark.parametrize("hints", [{"box": (0, 100, 400, 300)}, {}])
def test_a_mask_of_one_row_of_a_large_image(hints):
    truth, mask = np.zeros((2, 400, 400), dtype=bool)
    truth[:, 150:250], mask[0] = True, True
    assert_array_equal(fit_predict(truth, mask=mask, **hints)[0], truth[0])


def test_marks_off_the_mask_have_no_say():
    visible = np.where(MARKS == 1, -1, MARKS)
    expected = fit_predict(IMAGE, visible, mask=MARKS != 1)
    assert_array_equal(fit_predict(IMAGE, MARKS, mask=MARKS != 1), expected)


@pytest.mark.parametrize("shape", [(1, 1), (1, 2), (1, 40), (40, 1), (2, 2), (9, 9), (1, 5, 6)])
@pytest.mark.parametrize("superpixels", [None, 3])
def test_small_and_constant_images(shape, superpixels):
    marks = np.full(shape, -1)
    marks.flat[0], marks.flat[-1] = 0, 1
    model = MNPSegmenter(superpixels=superpixels, channel_axis=None)
    for image in (np.zeros(shape), np.arange(marks.size).reshape(shape) >= marks.size / 2):
        labels = model.fit_predict(image, marks)
        assert_array_equal(labels[marks >= 0], marks[marks >= 0])
        assert model.fit_predict(image, box=(slice(None),) * len(shape)).shape == shape
    assert not model.fit_predict(np.ones(shape)).any()


def test_a_one_row_image_is_cut_at_its_step():
    row, marks = np.repeat([[0.0, 1.0]], [13, 27], axis=1), np.full((1, 40), -1)
    marks[0, 0], marks[0, -1] = 0, 1
    assert_array_equal(fit_predict(row, marks), row)


@pytest.mark.parametrize("marks", [GREY > 100, np.zeros(SHAPE, int), np.ones(SHAPE, int)])
def test_a_fully_marked_image_keeps_its_marks(marks):
    labels = fit_predict(IMAGE, marks)
    assert_array_equal(labels, marks)
    assert labels.dtype == marks.dtype


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"y": MARKS[1:]}, r"y covers pixels of shape \(29, 46\)"),
        ({"y": MARKS / 2}, "continuous"),
        ({"y": np.where(MARKS == 1, "cat", "-1")}, "only one class"),
        ({"y": MARKS, "mask": MARKS.T}, "mask has shape"),
        ({"mask": np.zeros(SHAPE)}, "every pixel"),
        ({"box": (5, 5, 5, 9)}, "is empty"),
        ({"box": (90, 90, 99, 99)}, "is empty"),
        ({"box": (1, 2, 3)}, "tuple of slices"),
        ({"box": np.s_[::2, :]}, "no step"),
        ({"box": (0, 0, 2, 2), "mask": MARKS == 1}, "mask leaves out all"),
        ({"unary": np.zeros((*SHAPE, 1))}, "2 or more classes"),
        ({"unary": np.full((*SHAPE, 2), np.nan)}, "NaN"),
        ({"unary": np.zeros((*SHAPE, 2)), "y": MARKS + 3}, "costs for 2 classes"),
        ({"X": np.where(MARKS == 0, np.nan, GREY)}, r"22 NaN.*\[3, 43\].*mask="),
        ({"X": np.zeros((0, 4))}, "none empty"),
        ({"X": np.zeros((5,) * 5)}, "4 spatial axes"),
        ({"X": [IMAGE, IMAGE], "box": BOX}, "an entry for each"),
        ({"X": [IMAGE, GREY]}, "1 channels"),
        ({"X": GREY, "y": MARKS[:, 0], "box": BOX}, "set image_shape"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        MNPSegmenter().fit(**{"X": IMAGE, **arguments})


@pytest.mark.parametrize(
    "params",
    [
        {"smoothness": -1},
        {"smoothness": 1e100},
        {"locality": np.inf},
        {"superpixels": 0},
        {"superpixels": np.zeros((2, 2))},
        {"consistency": 1},
        {"spacing": (1, 0)},
        {"channel_axis": "last"},
        {"channel_axis": 5},
        {"image_shape": (4, 4)},
        {"solver": "simplex"},
    ],
)
def test_bad_parameters_are_named(params):
    with pytest.raises(ValueError, match=next(iter(params))):
        MNPSegmenter(**params).fit(GREY, MARKS)


def test_predict_refuses_other_channels_and_warns_of_other_units():
    model = MNPSegmenter().fit(IMAGE, MARKS)
    with pytest.raises(ValueError, match=r"1 channels.*expecting 3"):
        model.predict(GREY)
    for image in (IMAGE / 255, IMAGE * 257.0):
        with pytest.warns(UserWarning, match="same units"):
            model.predict(image)
