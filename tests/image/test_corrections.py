"""A dab mends the error that it lies in, and leaves the rest alone."""

import pickle

import numpy as np
import pytest
from drawn_jobs import ball
from numpy.testing import assert_array_equal
from skimage import data

from skmnp import MNPSegmenter

SHAPE = (160, 240)
GREEN, RED, BLUE = np.array([[60, 110, 70], [190, 90, 60], [80, 90, 200]])


def box(*sides):
    inside = np.zeros(SHAPE, dtype=bool)
    inside[tuple(map(slice, sides[:2], sides[2:]))] = True
    return inside


def picture(*layers):
    image = np.tile(GREEN.astype(float), (*SHAPE, 1))
    for region, colour in layers:
        image[region] = colour
    return image + np.random.default_rng(0).normal(0, 8, image.shape)


def dab(centre, label, shape=SHAPE):
    return np.where(ball(shape, centre, 4), label, -1)


def strokes():
    marks = np.full(SHAPE, -1)
    marks[3:6, 10:-10], marks[48:52, 70:170] = 0, 1
    return marks


BODY = box(30, 60, 75, 180)
LEGS = box(75, 70, 140, 95) | box(75, 135, 140, 160)
GAP = box(75, 95, 140, 135)


def test_a_dab_between_two_legs_takes_the_gap_and_leaves_the_legs():
    marks = strokes()
    marks[60:70, 100:130] = 1
    # The gap has a colour that the strokes cover, so the fit takes it.
    image = picture((BODY | LEGS, RED), (GAP | box(60, 100, 70, 130), BLUE))
    model = MNPSegmenter().fit(image, marks)
    assert model.labels_[GAP].mean() > 0.9
    assert model.labels_[LEGS].mean() > 0.9
    labels = model.refine(dab((110, 115), 0)).labels_
    assert labels[GAP].mean() < 0.5
    assert labels[LEGS | BODY].mean() > 0.97


def test_a_dab_takes_a_missed_part_and_not_its_twin():
    part, twin = box(75, 100, 110, 140), box(115, 190, 150, 230)
    marks = strokes()
    marks[130:134, 195:225] = 0
    model = MNPSegmenter().fit(picture((BODY, RED), (part | twin, BLUE)), marks)
    before = model.labels_
    assert before[part].mean() < 0.1
    labels = model.refine(dab((92, 120), 1)).labels_
    assert labels[part].mean() > 0.9
    assert np.mean((labels != before)[~part]) < 0.002


@pytest.fixture(scope="module")
def fitted_photograph():
    image = data.astronaut()[::2, ::2]
    marks = np.full(image.shape[:2], -1)
    marks[3:6, 10:-10], marks[40:200, 108:112] = 0, 1
    return pickle.dumps(MNPSegmenter().fit(image, marks))


@pytest.mark.parametrize("seed", range(6))
def test_a_dab_on_a_photograph_moves_pixels_only_to_its_own_class(fitted_photograph, seed):
    model = pickle.loads(fitted_photograph)
    before, centre = model.labels_, np.random.default_rng(seed).integers(10, 246, 2)
    marks = dab(centre, label := 1 - before[tuple(centre)], before.shape)
    labels = model.refine(marks).labels_
    assert (labels[marks == label] == label).all()
    assert (labels[labels != before] == label).all()


def test_a_dab_that_agrees_changes_no_label(fitted_photograph):
    model = pickle.loads(fitted_photograph)
    before = model.labels_
    assert_array_equal(
        model.refine(np.where(ball(before.shape, (90, 90), 30), before, -1)).labels_, before
    )
