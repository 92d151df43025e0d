import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.compose import make_column_transformer
from sklearn.datasets import load_digits, make_blobs, make_classification, make_moons
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LogisticRegression
from sklearn.neighbors import kneighbors_graph
from sklearn.pipeline import make_pipeline
from sklearn.svm import LinearSVC

from skmnp import SubmodularMinimizer
from skmnp.estimators import _base
from skmnp.functions import Concave, Modular, SetFunction


def hide(y, per_class):
    """Keep the first labels of each class."""
    partial = np.full(len(y), -1)
    for label in np.unique(y):
        partial[np.flatnonzero(y == label)[:per_class]] = label
    return partial


def blobs(n_classes, n=90, std=0.6):
    centres = [[0, 0], [5, 0], [0, 5]][:n_classes]
    X, y = make_blobs(n, centers=centres, cluster_std=std, random_state=0)
    return X, y, hide(y, 2)


@pytest.fixture(scope="module")
def moons():
    X, y = make_moons(300, noise=0.08, random_state=0)
    return X, y, hide(y, 3)


@pytest.mark.parametrize("solver", ["wolfe", "flow"])
@pytest.mark.parametrize("seed", range(3))
def test_labels_minimize_the_documented_energy(solver, seed):
    rng = np.random.default_rng(seed)
    X, y = rng.normal(size=(10, 2)), np.array([0, 1, 0, 1] + [-1] * 6)
    W = rng.random((10, 10)) * (rng.random((10, 10)) < 0.3) * (1 - np.eye(10))
    penalty = 0.3 * Concave("sqrt", [0] * 10)
    model = SubmodularMinimizer(
        LogisticRegression(), smoothness=0.7, connectivity=W, penalty=penalty, solver=solver
    ).fit(X, y)

    costs = -LogisticRegression().fit(X[:4], y[:4]).predict_log_proba(X)
    edges = 0.7 * (W + W.T) / (W + W.T).sum(axis=1).mean()

    def energy(c):
        A = np.array(c) == 1
        return costs[range(10), c].sum() + edges[A][:, ~A].sum() + 0.3 * np.sqrt(A.sum())

    best = min(([0, 1, 0, 1, *rest] for rest in itertools.product([0, 1], repeat=6)), key=energy)
    assert_array_equal(model.transduction_, best)
    assert model.solver_ == solver


def test_moons_with_new_rows(moons):
    X, y, partial = moons
    model = SubmodularMinimizer().fit(X, partial)
    assert (model.transduction_ == y).mean() > 0.97
    assert model.score(*make_moons(200, noise=0.08, random_state=1)) > 0.97


def test_digits_with_few_labels():
    X, y = load_digits(return_X_y=True)
    assert (SubmodularMinimizer().fit(X, hide(y, 3)).transduction_ == y).mean() > 0.9


def test_flat_diffusion_does_not_collapse_the_cut():
    X, y = make_classification(4000, 10, n_informative=8, n_clusters_per_class=1, random_state=0)
    assert (SubmodularMinimizer().fit(X, hide(y, 3)).transduction_ == y).mean() > 0.7


def test_constant_columns_far_from_zero_change_nothing(moons):
    X, _, partial = moons
    wide = np.column_stack([X, np.full((300, 20), 1e9)])
    plain, padded = (SubmodularMinimizer().fit(table, partial) for table in (X, wide))
    assert_array_equal(padded.transduction_, plain.transduction_)
    shift = 0.125 * np.eye(22)[0]
    assert_allclose(
        padded.predict_proba(wide + shift), plain.predict_proba(X + shift[:2]), atol=1e-6
    )


@pytest.mark.parametrize("clusters", [None, 12])
@pytest.mark.parametrize("n_classes", [2, 3])
def test_fitted_attributes_agree(n_classes, clusters):
    X, _, partial = blobs(n_classes, std=1.5)
    model = SubmodularMinimizer(clusters=clusters, random_state=0).fit(X, partial)
    assert_array_equal(model.minimizer_, model.norm_point_ < 0)
    assert_array_equal(model.predict(X), model.transduction_)
    assert_array_equal(model.transduction_[partial >= 0], partial[partial >= 0])
    assert_allclose(model.label_distributions_.sum(axis=1), 1)
    if n_classes == 2:
        assert_array_equal(model.minimizer_, model.transduction_ == 1)
    else:
        assert model.minimizer_.shape == (3, 90)
        assert len(model.energy_) == 3
        assert all((model.transduction_[model.minimizer_[k]] == k).all() for k in range(3))


def test_norm_point_meets_wolfes_criterion(moons):
    X, _, partial = moons
    model = SubmodularMinimizer().fit(X, partial)
    x = model.norm_point_
    assert x @ x == pytest.approx(x @ model.energy_.greedy(x), rel=1e-9)
    assert x.sum() == pytest.approx(model.energy_(np.ones(300, bool)))


def test_norm_point_is_computed_once_and_only_on_demand(monkeypatch):
    X, _, partial = blobs(2)
    model, calls, solve = SubmodularMinimizer(), [], _base.min_norm_point
    monkeypatch.setattr(_base, "min_norm_point", lambda *a, **k: calls.append(1) or solve(*a, **k))
    with pytest.raises(NotFittedError):
        _ = model.norm_point_
    model.fit(X, partial)._repr_html_()
    assert "energy_" in dir(model)
    assert not calls
    first = model.norm_point_
    assert model.norm_point_ is first
    assert len(calls) == 1
    assert model.fit(X[::-1], partial[::-1]).norm_point_ == pytest.approx(first[::-1], abs=1e-4)


@pytest.mark.parametrize("estimator", [None, LogisticRegression()])
def test_each_row_is_predicted_on_its_own(moons, estimator):
    X, _, partial = moons
    model = SubmodularMinimizer(estimator).fit(X, partial)
    mixed = np.vstack([X[:5], X[:5] + 0.1])
    assert_allclose(model.predict_proba(mixed), [model.predict_proba([row])[0] for row in mixed])
    assert_array_equal(model.predict_proba(X * (1 + 1e-14)), model.label_distributions_)


@pytest.mark.parametrize("n_classes", [2, 3])
def test_wrong_labels_are_held_or_corrected(n_classes):
    X, y, _ = blobs(n_classes, n=300)
    noisy = np.where(np.arange(300) % 7 == 0, (y + 1) % n_classes, y)
    assert_array_equal(SubmodularMinimizer(smoothness=100).fit(X, noisy).transduction_, noisy)
    # Of the 43 wrong labels one may stay: an outlier's edges are too weak to overrule it.
    assert (SubmodularMinimizer(label_noise=0.15).fit(X, noisy).transduction_ != y).sum() <= 1


def test_a_wrong_label_does_not_vouch_for_itself():
    X, y = load_digits(return_X_y=True)
    noisy = np.where(np.arange(len(y)) % 4 == 0, (y + 1 + np.arange(len(y)) % 9) % 10, y)
    assert (SubmodularMinimizer(label_noise=0.25).fit(X, noisy).transduction_ == y).mean() > 0.97


def test_units_do_not_matter(moons):
    X, _, partial = moons
    W = kneighbors_graph(X, 8)
    for one, other in [
        (SubmodularMinimizer().fit(X, partial), SubmodularMinimizer().fit(1e-6 * X, partial)),
        [SubmodularMinimizer(connectivity=c * W).fit(X, partial) for c in (1, 1e9)],
    ]:
        assert_allclose(one.norm_point_, other.norm_point_, atol=1e-3)


def test_connectivity_as_matrix_or_callable(moons):
    X, _, partial = moons
    W = kneighbors_graph(X, 8)
    forms = [W, W.toarray().tolist(), (W + W.T).tocoo(), lambda X: kneighbors_graph(X, 8)]
    first, *others = [SubmodularMinimizer(connectivity=form).fit(X, partial) for form in forms]
    for other in others:
        assert_allclose(other.label_distributions_, first.label_distributions_, atol=1e-6)


@pytest.mark.parametrize("clusters", [None, 9])
def test_sparse_and_dense_mix(clusters):
    X, y, partial = blobs(3)
    for train, test in itertools.product([np.asarray, sparse.csr_array], repeat=2):
        model = SubmodularMinimizer(clusters=clusters, random_state=0).fit(train(X), partial)
        assert_array_equal(model.predict(test(np.vstack([X, X + 0.01]))), np.tile(y, 2))


def test_frames_and_string_labels_reach_the_estimator():
    X, y, partial = blobs(3)
    frame = pd.DataFrame(X, columns=["a", "b"], index=np.arange(90)[::-1])
    names = np.array(["ant", "bee", "cow", -1], dtype=object)
    by_name = make_pipeline(
        make_column_transformer(("passthrough", ["b", "a"])), LogisticRegression()
    )
    model = SubmodularMinimizer(by_name).fit(frame, pd.Series(names[partial]))
    assert_array_equal(model.predict(frame + 0.01), names[y])
    assert_array_equal(model.feature_names_in_, ["a", "b"])
    assert model.score(frame, names[partial]) == 1


def test_score_skips_unlabelled_rows():
    X, y, partial = blobs(2)
    model = SubmodularMinimizer().fit(X, partial)
    truth = np.r_[y[:3], 1 - y[3], np.full(86, -1)]
    assert model.score(X, truth) == 0.75
    assert model.score(X, truth, sample_weight=np.arange(90)) == 0.5
    with pytest.raises(ValueError, match="no labels to score"):
        model.score(X, np.full(90, -1))
    with pytest.warns(UserWarning, match="read as a class"):
        model.fit(X, 2 * y - 1)
    assert model.score(X, np.full(90, -1)) == 0.5


def test_clusters_are_the_ground_set():
    X, y = make_moons(5000, noise=0.06, random_state=0)
    model = SubmodularMinimizer(clusters=100, solver="wolfe", random_state=0).fit(X, hide(y, 3))
    assert model.energy_.n == 100
    assert len(set(zip(model.clusters_, model.norm_point_, strict=True))) == 100
    assert (model.transduction_ == y).mean() > 0.98
    assert model.score(*make_moons(200, noise=0.06, random_state=1)) > 0.98


@pytest.mark.parametrize("graph", [None, lambda X: kneighbors_graph(X, 5)])
def test_a_label_that_contradicts_its_cluster_is_held(graph):
    X, y, partial = blobs(2)
    stray = np.flatnonzero(y == 0)[-1]
    partial[stray] = 1
    model = SubmodularMinimizer(clusters=np.array(["p", "q"])[y], connectivity=graph).fit(
        X, partial
    )
    assert_array_equal(np.flatnonzero(model.predict(X) != y), [stray])
    assert_array_equal(model.predict(X + 0.01), y)


def test_collapsing_keeps_the_energy(moons):
    X, _, _ = moons
    params = {
        "connectivity": kneighbors_graph(X, 5),
        "penalty": lambda X: SetFunction(lambda A: np.sqrt(A.sum()), len(X)) + Modular(X[:, 0]),
        "label_noise": 0.1,
    }
    clusters, y = np.arange(300) % 4, (X[:, 1] > 0).astype(int)
    coarse = SubmodularMinimizer(clusters=clusters, **params).fit(X, y).energy_
    fine = SubmodularMinimizer(**params).fit(X, y).energy_
    for A in map(np.array, itertools.product([False, True], repeat=4)):
        assert coarse(A) == pytest.approx(fine(A[clusters]))


def test_a_penalty_moves_all_but_the_held_labels(moons):
    X, _, partial = moons
    model = SubmodularMinimizer(penalty=Modular(np.full(300, 1e3))).fit(X, partial)
    assert_array_equal(model.predict(X), partial == 1)


@pytest.mark.parametrize("n_classes", [2, 3])
@pytest.mark.parametrize("smoothness", [0, 3])
def test_copies_of_a_row_share_its_label(n_classes, smoothness):
    X, y, partial = blobs(n_classes, n=60, std=1.5)
    copies, labels = np.tile(X, (15, 1)), np.r_[np.full(14 * 60, -1), partial]
    model = SubmodularMinimizer(smoothness=smoothness).fit(copies, labels)
    assert_array_equal(model.transduction_, np.tile(model.predict(X), 15))
    assert model.score(X, y) > 0.75


def test_copies_with_different_labels_keep_them_and_vote():
    model = SubmodularMinimizer().fit(np.ones((4, 2)), [0, 1, 1, -1])
    assert_array_equal(model.transduction_, [0, 1, 1, 1])
    assert_array_equal(model.predict([[1, 1], [2, 2]]), [1, 1])


@pytest.mark.parametrize("graph", [None, sparse.csr_array((90, 90))])
def test_a_component_with_no_label_takes_the_nearest_class(graph):
    X, y = make_blobs(90, centers=[[0, 0], [20, 0], [30, 0]], cluster_std=0.3, random_state=0)
    partial = np.where(y == 2, -1, hide(y, 10))
    X = np.column_stack([X, np.full(90, 7.0)])
    model = SubmodularMinimizer(connectivity=graph).fit(X, partial)
    assert_array_equal(model.transduction_, y > 0)


@pytest.mark.parametrize("clusters", [None, 50])
def test_fewer_rows_than_neighbours(clusters):
    model = SubmodularMinimizer(clusters=clusters).fit([[0], [1], [9], [10]], [0, -1, -1, 1])
    assert_array_equal(model.predict([[1], [9], [-1], [12]]), [0, 1, 0, 1])


def test_inputs_are_neither_changed_nor_shared(moons):
    X, _, partial = moons
    mine, W = X.copy(), kneighbors_graph(X, 5, include_self=True)
    before = pickle.dumps((mine, partial, W))
    model = SubmodularMinimizer(connectivity=W).fit(mine, partial)
    assert pickle.dumps((mine, partial, W)) == before
    mine[:] = 0
    assert (model.predict(X + 1e-3) == model.transduction_).mean() > 0.95


@pytest.mark.parametrize(
    ("params", "error", "message"),
    [
        ({"connectivity": np.ones((3, 3))}, ValueError, r"shape \(3, 3\), but X has 90 samples"),
        ({"connectivity": -np.eye(90, k=1)}, ValueError, r"89 negative weights \(first at \[0, 1"),
        ({"connectivity": np.full((90, 90), np.nan)}, ValueError, "connectivity contains NaN"),
        ({"clusters": [0, 1]}, ValueError, "clusters has shape"),
        ({"clusters": 0}, ValueError, "clusters"),
        ({"clusters": 2.5}, TypeError, "clusters"),
        ({"penalty": Modular([1.0])}, ValueError, "penalty is over 1 elements"),
        ({"penalty": len}, TypeError, "penalty must be"),
        ({"penalty": Modular(np.ones(90))}, ValueError, "needs two classes"),
        ({"smoothness": -1}, ValueError, "smoothness"),
        ({"smoothness": np.nan}, ValueError, "smoothness"),
        ({"n_neighbors": 0}, ValueError, "n_neighbors"),
        ({"label_noise": 0.5}, ValueError, "label_noise"),
        ({"solver": "simplex"}, ValueError, "solver is 'simplex'"),
        ({"estimator": LinearSVC()}, TypeError, "no predict_proba"),
    ],
)
def test_bad_parameters(params, error, message):
    X, _, partial = blobs(3)
    with pytest.raises(error, match=message):
        SubmodularMinimizer(**params).fit(X, partial)


def test_no_labels():
    with pytest.raises(ValueError, match="y has no labels"):
        SubmodularMinimizer().fit(np.eye(3), [-1, -1, -1])
