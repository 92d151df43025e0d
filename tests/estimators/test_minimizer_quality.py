"""Accuracy and calibration with labels and graphs as they come."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.special import expit
from sklearn.datasets import load_digits, load_wine, make_moons
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss, recall_score
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.neighbors import KNeighborsTransformer, RadiusNeighborsTransformer, kneighbors_graph
from sklearn.preprocessing import StandardScaler

from skmnp import SubmodularMinimizer
from skmnp._labelling._neighbours import neighbour_graph
from skmnp.functions import Cut, Modular


def clouds(sizes, dimensions, gap, seed=0):
    """Return unit Gaussians whose centres are `gap` apart."""
    y = np.repeat(np.arange(len(sizes)), sizes)
    noise = np.random.default_rng(seed).normal(size=(len(y), dimensions))
    return noise + gap / np.sqrt(2) * np.eye(dimensions)[y], y


def reveal(truth, counts, seed=0):
    rng, y = np.random.default_rng(seed), np.full(len(truth), -1)
    for label, count in enumerate(counts):
        y[rng.choice(np.flatnonzero(truth == label), count, replace=False)] = label
    return y


@pytest.fixture(scope="module")
def digits():
    X, y = load_digits(return_X_y=True)
    return X[:500], y[:500], np.where(np.arange(500) % 7 == 0, y[:500], -1)


@pytest.mark.parametrize("dimensions", [5, 40])
@pytest.mark.parametrize("counts", [(11, 9), (25, 5), (4, 40), (20, 8, 4), (3, 5, 8, 13, 21)])
def test_unequal_labels_leave_every_class_its_rows(counts, dimensions):
    X, truth = clouds([300] * len(counts), dimensions, 4.5)
    model = SubmodularMinimizer().fit(X, reveal(truth, counts))
    assert recall_score(truth, model.transduction_, average=None).min() > 0.7
    assert log_loss(truth, model.label_distributions_) < 0.5 * np.log(len(counts))


@pytest.mark.parametrize("gap", [0.0, 1.5, 3.0])
def test_probabilities_are_near_the_true_posterior(gap):
    (X, truth), (new, _) = (clouds([700, 300], 8, gap, seed) for seed in (0, 1))
    model = SubmodularMinimizer().fit(X, reveal(truth, (70, 30)))
    for rows in (X[truth == 0][::2], new):
        posterior = expit(gap / np.sqrt(2) * (rows[:, 1] - rows[:, 0]) + np.log(3 / 7))
        assert np.abs(model.predict_proba(rows)[:, 1] - posterior).mean() < 0.1


@pytest.mark.parametrize("estimator", [None, LogisticRegression()])
@pytest.mark.parametrize("sizes", [(740, 60), (500, 250, 50)])
def test_smoothing_erases_no_class(sizes, estimator):
    X, truth = clouds(sizes, 20, 3.0)
    y = reveal(truth, np.array(sizes) // 6)
    bare, smooth = (SubmodularMinimizer(estimator, smoothness=s).fit(X, y) for s in (0, 1e6))
    before, after = (
        np.bincount(m.transduction_[y < 0], minlength=len(sizes)) for m in (bare, smooth)
    )
    assert (after > 0.4 * before).all()
    assert 0 < smooth.smoothness_ < 100
    again = SubmodularMinimizer(estimator, smoothness=smooth.smoothness_).fit(X, y)
    assert_array_equal(again.transduction_, smooth.transduction_)


def test_the_energy_has_the_reported_smoothness():
    X, truth = clouds((280, 20), 20, 3.0)
    y, W = reveal(truth, (40, 6)), neighbour_graph(X, 10)
    model = SubmodularMinimizer(LogisticRegression(), smoothness=500, connectivity=W).fit(X, y)
    assert model.smoothness_ < 500
    expected = Modular(-model.estimator_.decision_function(X))
    expected += model.smoothness_ / W.sum(axis=1).mean() * Cut(W)
    for A in (np.random.default_rng(0).random((3, 300)) < 0.3) & (y < 0):
        assert model.energy_(A) == pytest.approx(expected(A), rel=1e-6)


def test_columns_in_different_units():
    X, truth = load_wine(return_X_y=True)
    model = SubmodularMinimizer().fit(X[::2], reveal(truth[::2], (12, 9, 6)))
    assert model.score(X[1::2], truth[1::2]) > 0.88


def test_sparse_counts_of_words():
    rng, truth = np.random.default_rng(0), np.arange(900) % 3
    rates = 0.03 + 0.09 * (np.arange(600) % 10 == truth[:, None])
    X = sparse.csr_array(rng.poisson(rates).astype(float))
    y = reveal(truth[:600], (25, 15, 10))
    peer = LogisticRegression().fit(X[:600][y >= 0], y[y >= 0]).score(X[600:], truth[600:])
    assert SubmodularMinimizer().fit(X[:600], y).score(X[600:], truth[600:]) > peer + 0.1


def test_labels_in_a_far_clump_do_not_weaken_their_class():
    X, truth = clouds([500, 500], 30, 3.5)
    y = reveal(truth, (10, 10))
    X[np.r_[np.flatnonzero(y == 0)[:4], np.flatnonzero(y < 0)[:12]]] += 50
    model = SubmodularMinimizer(connectivity=kneighbors_graph(X, 10)).fit(np.ones((1000, 1)), y)
    assert np.mean(model.transduction_ == truth) > 0.85


def test_each_component_is_judged_by_its_own_labels():
    X, truth = clouds([600, 600], 20, 4.0)
    part = np.arange(1200) % 2
    y = reveal(2 * part + truth, (12, 4, 4, 12))
    W = kneighbors_graph(X + 50 * part[:, None], 10)
    model = SubmodularMinimizer(connectivity=W).fit(np.ones((1200, 1)), np.where(y < 0, -1, y % 2))
    assert np.mean(model.transduction_ == truth) > 0.9


def test_a_graph_that_says_nothing_does_not_undo_the_columns():
    X, truth = clouds([300, 300], 6, 4.0)
    X[:, 3:] *= 1000
    model = SubmodularMinimizer().fit(X, reveal(truth, (25, 15)))
    assert model.smoothness_ < 1
    assert np.mean(model.transduction_ == truth) > 0.94


def test_a_label_does_not_make_its_whole_cluster_sure():
    X, truth = clouds([400, 400], 10, 2.5)
    y = reveal(truth, (24, 16))
    proba = SubmodularMinimizer(clusters=40, random_state=0).fit(X, y).label_distributions_
    assert_array_equal(proba[y >= 0], np.eye(2)[y[y >= 0]])
    assert log_loss(truth[y < 0], proba[y < 0]) < 0.6


def test_copies_that_disagree_give_their_frequencies():
    rng = np.random.default_rng(0)
    X = rng.integers(2, size=(2000, 3))
    chance = expit(X @ [2, -2, 1] - 0.5)
    y = np.where(np.arange(2000) < 500, rng.random(2000) < chance, -1)
    model = SubmodularMinimizer().fit(X, y)
    assert np.abs(model.label_distributions_[500:, 1] - chance[500:]).mean() < 0.06
    assert_allclose(model.predict_proba(X[500:]), model.label_distributions_[500:], atol=0.01)
    assert_array_equal(model.label_distributions_[:500].argmax(axis=1), y[:500])


def test_a_fit_that_fails_leaves_the_model_as_it_was():
    X, truth = clouds([30, 30], 3, 4.0)
    model = SubmodularMinimizer().fit(X, truth)
    with pytest.raises(ValueError, match="connectivity has shape"):
        model.set_params(connectivity=np.eye(3)).fit(X[:, :2], truth + 5)
    assert_array_equal(model.predict(X), truth)


def test_the_order_of_the_rows_does_not_matter():
    X, truth = clouds([100, 60, 40], 6, 3.0)
    y, order = reveal(truth, (20, 9, 7)), np.random.default_rng(0).permutation(200)
    one, other = SubmodularMinimizer().fit(X, y), SubmodularMinimizer().fit(X[order], y[order])
    assert_allclose(one.label_distributions_[order], other.label_distributions_, atol=1e-4)


def with_hubs(X, count, weight):
    W = kneighbors_graph(X, 10).toarray()
    W[:count] = weight
    return W


@pytest.mark.parametrize(
    "graph",
    [
        lambda X: rbf_kernel(X, gamma=1e-6),
        lambda X: rbf_kernel(X, gamma=1e-2),
        lambda X: X @ X.T / np.outer(*[np.linalg.norm(X, axis=1)] * 2),
        lambda X: kneighbors_graph(X, 5),
        lambda X: with_hubs(X, 1, 1000),
        lambda X: with_hubs(X, 20, 1),
    ],
    ids=["flat kernel", "narrow kernel", "cosine", "directed", "a heavy hub", "many hubs"],
)
def test_any_sensible_graph_works_without_the_columns(digits, graph):
    X, truth, y = digits
    model = SubmodularMinimizer(connectivity=graph(X)).fit(np.ones((500, 1)), y)
    assert np.mean(model.transduction_ == truth) > 0.88


def test_a_transformer_finds_the_neighbours_of_new_rows_too():
    # Direction tells the class, and length is noise that Euclidean neighbours would follow.
    rng, truth = np.random.default_rng(0), np.arange(400) % 2
    angle = (np.arange(400) % 8) * 0.02 + 0.001 * rng.normal(size=400)
    X = np.c_[np.cos(angle), np.sin(angle)] * np.exp(rng.uniform(-6, 6, (400, 1)))
    y, given = (
        np.where(np.arange(200) < 40, truth[:200], -1),
        KNeighborsTransformer(metric="cosine"),
    )
    model = SubmodularMinimizer(connectivity=given).fit(X[:200], y)
    assert not hasattr(given, "n_samples_fit_")
    assert pickle.loads(pickle.dumps(model)).score(X[200:], truth[200:]) > 0.97
    assert SubmodularMinimizer().fit(X[:200], y).score(X[200:], truth[200:]) < 0.8


def test_a_euclidean_transformer_gives_the_default_model():
    X, truth = clouds([80, 60], 4, 3.0)
    y = reveal(truth, (9, 6))
    given = SubmodularMinimizer(connectivity=KNeighborsTransformer(n_neighbors=10)).fit(X, y)
    assert_allclose(
        given.label_distributions_, SubmodularMinimizer().fit(X, y).label_distributions_, atol=1e-5
    )
    assert_array_equal(given.predict_proba(X * (1 + 1e-14)), given.label_distributions_)


@pytest.mark.parametrize("clusters", [None, 40])
@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize(
    "transformer",
    [
        RadiusNeighborsTransformer(radius=0.2),
        KNeighborsTransformer(n_neighbors=8, mode="connectivity"),
    ],
)
def test_other_transformers(transformer, container, clusters):
    X, truth = make_moons(300, noise=0.05, random_state=0)
    model = SubmodularMinimizer(connectivity=transformer, clusters=clusters, random_state=0)
    model.fit(container(X), reveal(truth, (6, 3)))
    assert model.score(X + 0.01, truth) > 0.95
    assert_array_equal(
        model.predict(sparse.csr_array([[0, 1.5], [1, -0.5], [1, -1], [0, 1]])), [0, 1, 1, 0]
    )


def test_a_transformer_of_another_kind_is_refused():
    X, truth = clouds([20, 20], 3, 3.0)
    with pytest.raises(ValueError, match="StandardScaler, which gave a ndarray"):
        SubmodularMinimizer(connectivity=StandardScaler()).fit(X, truth)
