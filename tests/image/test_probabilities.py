"""predict_proba agrees with the labels, and follows the norm point."""

import numpy as np
import pytest
from drawn_jobs import ball
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import softmax

from skmnp import MNPSegmenter

SHAPE = (40, 60)
TRUTH = ball(SHAPE, (20, 16), 10) + 2 * ball(SHAPE, (20, 44), 9)


def scene(n_classes, seed=0):
    truth = np.where(n_classes > TRUTH, TRUTH, 0)
    marks = np.full(SHAPE, -1)
    marks[2], marks[20, 12:20], marks[20, 40:48] = 0, 1, truth[20, 44]
    return np.eye(3)[truth] + np.random.default_rng(seed).normal(0, 0.6, (*SHAPE, 3)), marks


@pytest.mark.parametrize("n_classes", [2, 3])
@pytest.mark.parametrize("params", [{}, {"superpixels": 40}, {"smoothness": 0}], ids=str)
def test_the_likeliest_class_is_the_label(n_classes, params):
    image, marks = scene(n_classes)
    model = MNPSegmenter(**params).fit(image, marks)
    for X in image, scene(n_classes, seed=1)[0]:
        proba = model.predict_proba(X)
        assert proba.shape == (*SHAPE, n_classes)
        assert_allclose(proba.sum(axis=-1), 1)
        assert_array_equal(proba.argmax(axis=-1), model.predict(X))
    assert_array_equal(model.predict_proba(image)[marks >= 0], np.eye(n_classes)[marks[marks >= 0]])


def test_probabilities_fall_as_the_norm_point_rises():
    image, marks = scene(2)
    model = MNPSegmenter().fit(image, marks)
    free = marks < 0
    proba = model.predict_proba(image)[free, 1][np.argsort(model.norm_point_[free])]
    assert np.diff(proba).max() < 1e-6
    assert proba[0] > 0.8 > 0.2 > proba[-1]


def test_costs_without_smoothing_give_their_own_probabilities():
    unary = np.random.default_rng(0).normal(size=(*SHAPE, 2))
    image = scene(2)[0]
    model = MNPSegmenter(smoothness=0).fit(image, unary=unary)
    assert_allclose(model.predict_proba(image), softmax(-unary, axis=-1), atol=1e-6)


def test_a_box_is_certain_outside_and_a_mask_gives_nan():
    image, mask = scene(2)[0], np.indices(SHAPE)[1] < 50
    proba = MNPSegmenter().fit(image, box=(6, 2, 34, 30), mask=mask).predict_proba(image)
    assert np.isnan(proba[~mask]).all()
    assert (proba[:, 30:50, 0] == 1).all()
