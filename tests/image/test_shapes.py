"""Lone labels, and small, touching, drifting and thin objects."""

import numpy as np
import pytest
from drawn_jobs import ball, drift, lone_label, necks, spots, vessel
from scipy import ndimage

from skmnp import MNPSegmenter
from skmnp.metrics import iou_score

SEEDS = range(7000, 7005)


def noisy(clean, deviation=0.1):
    return clean + np.random.default_rng(0).normal(0, deviation, clean.shape)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("job", [spots, necks, drift, vessel], ids=lambda job: job.__name__)
def test_each_object_is_found(job, seed):
    image, truth, marks = job(np.random.default_rng(seed))
    labels = MNPSegmenter().fit_predict(image, marks)
    for k in range(1, truth.max() + 1):
        assert iou_score((truth == k).astype(int), (labels == k).astype(int)) > 0.85


@pytest.mark.parametrize("seed", [1025, 1029, 1077])
def test_a_seed_of_one_voxel_gets_its_ball(seed):
    test_each_object_is_found(necks, seed)


def test_a_painted_spot_on_another_object_keeps_its_outline():
    body, spot = ball((80, 80), (40, 40), 28), ball((80, 80), (40, 55), 5)
    marks = np.select([ball((80, 80), (40, 55), 4), ball((80, 80), (40, 28), 3)], [2, 1], -1)
    marks[1:3] = 0
    truth = body.astype(int) + spot
    assert iou_score(truth, MNPSegmenter().fit_predict(noisy(truth), marks)) > 0.95


@pytest.mark.parametrize(("seed", "label"), [(7000, 1), (7001, 1), (7002, 2), (7003, 255)])
def test_one_label_on_an_empty_layer_is_the_object(seed, label):
    image, truth, marks = lone_label(np.random.default_rng(seed))
    layer = np.where(marks == 1, label, 0).astype(np.uint8)
    labels = MNPSegmenter(unlabeled=0).fit_predict(image, layer)
    assert len(np.unique(labels)) == 2
    assert iou_score(truth.astype(int), (labels == label).astype(int)) > 0.95


@pytest.mark.parametrize("contrast", [0.6, 1.4, 1.5, 1.6, 2.5])
def test_a_faint_spot_is_found_beside_a_bright_one(contrast):
    bright, faint = ball((300, 300), (80, 90), 5), ball((300, 300), (210, 200), 5)
    labels = MNPSegmenter().fit_predict(noisy(3 * bright + contrast * faint))
    assert iou_score((bright | faint).astype(int), labels) > 0.8


def test_a_wire_is_followed_under_light_that_varies_more_than_its_contrast():
    rows, columns = np.indices((200, 400))
    wire = np.abs(rows - 100 - 50 * np.sin(columns / 60)) < 2.5
    marks = np.where(ndimage.binary_erosion(wire) & (columns > 5) & (columns < 40), 1, -1)
    marks[2:4, 10:-10] = 0
    labels = MNPSegmenter().fit_predict(noisy(wire + 2 * columns / 400, 0.08), marks)
    assert iou_score(wire.astype(int), labels) > 0.85


def test_a_wire_that_nobody_marked_is_left_out():
    rows, columns = np.indices((200, 400))
    wire, other = (np.abs(rows - r - 25 * np.sin(columns / 40)) < 2.5 for r in (60, 150))
    marks = np.where(ndimage.binary_erosion(wire) & (columns > 5) & (columns < 40), 1, -1)
    marks[2:4, 10:-10] = 0
    labels = MNPSegmenter().fit_predict(noisy(wire | other), marks)
    assert labels[wire].mean() > 0.9
    assert not labels[other].any()
