"""A penalty on the superpixels, while the mask keeps the pixels' resolution."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from reference import all_sets, rbf_kernel

from skmnp import MNPSegmenter, minimize
from skmnp.functions import GaussianMutualInformation, Modular

SHAPE = (60, 60)
TILES = np.arange(6).reshape(2, 3).repeat(30, axis=0).repeat(20, axis=1)


@pytest.mark.parametrize("seed", range(3))
def test_the_mask_is_the_best_over_all_choices_of_superpixels(seed):
    rng = np.random.default_rng(seed)
    image, costs = rng.random(SHAPE), 2 * rng.normal(size=SHAPE) + rng.normal(0, 0.3, 6)[TILES]
    unary = np.dstack([np.zeros(SHAPE), costs])
    penalty = 200 * GaussianMutualInformation(rbf_kernel(rng.random((6, 2)), 3, 0.05))
    settings = {"superpixels": TILES, "consistency": 0.3, "smoothness": 0.3}
    model = MNPSegmenter(**settings, penalty=penalty).fit(image, unary=unary)

    pixels = MNPSegmenter(smoothness=0.3).fit(image, unary=unary).energy_

    def best_given(chosen):
        inside = chosen[TILES.ravel()]
        disagreement = Modular(0.3 * np.where(inside, -1, 1), 0.3 * inside.sum())
        return minimize(pixels + disagreement + penalty(chosen))

    best = min(map(best_given, all_sets(6)), key=lambda result: result.value)
    assert (model.solver_, model.result_.exact) == ("flow+wolfe", True)
    assert model.result_.value == pytest.approx(best.value)
    assert_array_equal(model.labels_.ravel(), best.minimizer)
    assert 0 < model.labels_[TILES == 0].mean() < 1


def test_a_callable_gets_the_superpixels_and_marks_outweigh_it():
    def penalty(X, superpixels):
        return Modular(np.full(superpixels.max() + 1, 1e4))

    image = (TILES < 2) + np.random.default_rng(0).normal(0, 0.1, SHAPE)
    marks = np.full(SHAPE, -1)
    marks[10, 5:35], marks[50] = 1, 0
    model = MNPSegmenter(superpixels=30, consistency=100, penalty=penalty).fit(image, marks)
    assert model.energy_.n == image.size + model.superpixels_.max() + 1
    assert (model.labels_[marks == 1] == 1).all()
    assert model.labels_.sum() < 0.3 * (TILES < 2).sum()
