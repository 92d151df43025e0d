"""The sources of the default unaries, and their calibration, against direct computations."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.special import softmax
from sklearn.kernel_ridge import KernelRidge

from skmnp._labelling._neighbours import neighbour_graph
from skmnp.table import _calibration, _diffusion, _ridge
from skmnp.table._evidence import Labelled
from skmnp.table._given_graph import localize
from skmnp.table._graph import TableGraph


def test_a_walk_carries_one_unit_from_each_label():
    W = neighbour_graph(np.random.default_rng(0).normal(size=(40, 2)), 5)
    degree, alpha = W.sum(axis=1), 1 - _diffusion.STOP_RATE * 0.05
    step = W.toarray() / degree
    short = np.linalg.solve(np.eye(40) - alpha * step, np.eye(40)[:, [3, 7]])
    lazy = _diffusion.REST * np.eye(40) + (1 - _diffusion.REST) * step
    long = np.linalg.matrix_power(lazy, _diffusion.LONG_STEPS) @ short
    mass = _diffusion.Walk(W, 0.05).spread(np.array([3, 7]), np.arange(2), 2)
    assert_allclose(mass * np.sqrt(degree)[:, None], [short, long], atol=1e-5)


def test_held_out_scores_know_nothing_of_random_labels():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(600, 40))
    labelled = Labelled(np.arange(400), rng.integers(2, size=400))
    graph = TableGraph(neighbour_graph(X, 10), X, np.arange(600))
    sources = _diffusion.diffuse(graph, labelled, 10, None) + _ridge.fit_ridges(X, labelled)[1]
    assert np.mean(sources[0].scores[:400].argmax(axis=1) == labelled.classes) > 0.9
    for source in sources:
        assert 0.42 < np.mean(source.held_out.argmax(axis=1) == labelled.classes) < 0.58


def test_leaving_a_row_out_equals_a_balanced_fit_without_it():
    X = np.random.default_rng(0).normal(size=(12, 4))
    classes = np.repeat([0, 1, 2], [7, 3, 2])
    _, left_out = _ridge._regress(X @ X.T, classes, 3, 0.5)
    for row in range(12):
        rest = np.delete(classes, row)
        model = KernelRidge(0.5).fit(
            np.delete(X, row, 0), np.eye(3)[rest] - 1 / 3, 4 / np.bincount(rest)[rest]
        )
        assert_allclose(left_out[row], model.predict(X[[row]])[0])


@pytest.mark.parametrize("density", [0.1, 0.7])
def test_regressions_agree_on_sparse_dense_and_new_rows(density, monkeypatch):
    monkeypatch.setattr(_ridge, "MAX_LABELS", 20)
    rng = np.random.default_rng(0)
    X = rng.random((80, 50)) * (rng.random((80, 50)) < density) * rng.uniform(1, 100, 50)
    labelled = Labelled(np.arange(30), np.r_[np.zeros(27, int), 1, 1, 2])
    ridges, dense = _ridge.fit_ridges(X, labelled)
    for one, other in zip(dense, _ridge.fit_ridges(sparse.csr_array(X), labelled)[1], strict=True):
        assert_allclose(np.vstack(one), np.vstack(other), atol=1e-8)
    assert_allclose(
        _ridge.ridge_scores(ridges, sparse.csr_array(X)), [e.scores for e in dense], atol=1e-8
    )


@pytest.mark.parametrize("noise", [0.0, 0.2])
def test_calibration_recovers_the_model_that_drew_the_labels(noise):
    rng = np.random.default_rng(0)
    scores = rng.normal(size=(2, 4000, 3))
    truth = softmax(2 * scores[0], axis=1)
    classes = rng.multinomial(1, truth).argmax(axis=1)
    classes = np.where(rng.random(4000) < noise, (classes + rng.integers(1, 3, 4000)) % 3, classes)
    fitted = _calibration.calibrate(scores, scores, classes, np.ones(2), noise)
    assert_allclose(fitted["weights"], [2, 0], atol=0.2)
    found = _calibration.probabilities(fitted, np.tensordot(fitted["weights"], scores, 1))
    assert np.abs(found - truth).mean() < 0.02


def test_calibration_finds_the_bias_of_a_source():
    rng = np.random.default_rng(0)
    classes = rng.integers(2, size=3000)
    # Between unit Gaussians at -1 and 1 the log odds are 2 x, and the source says 2 x + 1.
    x = rng.normal(2 * classes - 1)
    scores = np.outer(x + 0.5, [-1, 1])[None]
    fitted = _calibration.calibrate(scores, scores, classes, np.ones(1), 0.0)
    assert_allclose([*fitted["weights"], *fitted["bias"]], [1, 0.5, -0.5], atol=0.07)


def test_localizing_keeps_a_sparse_graph_and_thins_a_dense_one():
    ring = sparse.csr_array(np.roll(np.eye(30), 1, 0) + np.roll(np.eye(30), -1, 0))
    assert_allclose(localize(ring, 2).toarray(), ring.toarray())
    dense = ring.toarray() + 0.9 * (ring.toarray() == 0) * (1 - np.eye(30))
    assert_allclose(localize(sparse.csr_array(dense), 2).toarray(), ring.toarray())
