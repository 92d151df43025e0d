import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats
from sklearn.datasets import load_breast_cancer, load_diabetes
from sklearn.feature_extraction.image import grid_to_graph
from sklearn.feature_selection import SelectKBest, chi2, f_classif, f_regression, r_regression

from skmnp import SubmodularFeatureSelector


def select(scores, k, **params):
    """Fit on given scores, by default over a chain."""
    params.setdefault("connectivity", np.eye(len(scores), k=1))
    selector = SubmodularFeatureSelector(lambda X, y: scores, n_features_to_select=k, **params)
    return selector.fit(np.zeros((2, len(scores))), [0, 1])


@pytest.mark.parametrize(
    ("load", "score_func"),
    [
        (load_breast_cancer, f_classif),
        (load_breast_cancer, chi2),
        (load_diabetes, f_regression),
        (load_diabetes, r_regression),
    ],
)
def test_no_smoothness_is_select_k_best(load, score_func):
    X, y = load(return_X_y=True)
    ours = SubmodularFeatureSelector(score_func, n_features_to_select=4, smoothness=0).fit(X, y)
    theirs = SelectKBest(score_func, k=4).fit(X, y)
    assert_array_equal(ours.transform(X), theirs.transform(X))
    assert_array_equal(ours.scores_, theirs.scores_)
    assert_array_equal(ours.pvalues_, theirs.pvalues_)


@pytest.mark.parametrize("k", range(1, 13))
def test_no_smoothness_breaks_ties_as_select_k_best(k):
    scores = np.array([1, np.nan, 1, np.inf, 0, 1e30, 1 + 1e-15, np.nan, -np.inf, 1, 1e20, 2])
    theirs = SelectKBest(lambda X, y: scores, k=k).fit(np.zeros((2, 12)), [0, 1])
    assert_array_equal(select(scores, k, smoothness=0).get_support(), theirs.get_support())


@pytest.mark.parametrize("solver", ["wolfe", "flow"])
@pytest.mark.parametrize("seed", range(3))
def test_whole_levels_are_the_best_sets_of_their_size(solver, seed):
    rng = np.random.default_rng(seed)
    scores, W = rng.normal(size=9), np.triu(rng.random((9, 9)) ** 4, 1)
    edges = 0.4 * (W + W.T) / (W + W.T).sum(axis=1).mean()
    sets = np.array(list(itertools.product([False, True], repeat=9)))
    values = ((sets @ edges) * ~sets).sum(axis=1) - sets @ scores / stats.iqr(scores)
    sizes = set()
    for k in range(1, 10):
        model = select(scores, k, smoothness=0.4, connectivity=W, solver=solver)
        size = model.minimizer_.sum()
        best = np.where(sets.sum(axis=1) == size, values, np.inf).argmin()
        assert_array_equal(model.minimizer_, sets[best])
        assert_array_equal(model.minimizer_, model.norm_point_ < 0)
        assert_array_equal(model.minimizer_, model.ranking_ <= size)
        assert size <= model.get_support().sum() == k
        x = model.norm_point_
        assert x @ x == pytest.approx(x @ model.energy_.greedy(x))
        sizes.add(size)
    assert len(sizes) > 3


def test_within_a_level_the_higher_score_goes_first():
    model = select(np.array([3.0, 1, 4, 1, 5]), 2, smoothness=100)
    assert np.ptp(model.norm_point_) < 1e-9
    assert_array_equal(model.ranking_, [3, 5, 2, 4, 1])


def test_units_do_not_matter():
    scores = np.random.default_rng(0).chisquare(1, 50)
    one = select(scores, 10)
    other = select(1e-9 * scores + 1e-8, 10, connectivity=1e7 * np.eye(50, k=1))
    assert_array_equal(one.ranking_, other.ranking_)
    assert_allclose(one.norm_point_, other.norm_point_, atol=1e-9)


def test_nan_ranks_last_and_infinity_first():
    model = select(np.array([9, 9, np.nan, 9, 0, np.inf, 0, 1]), 3, smoothness=50)
    assert (model.ranking_[2], model.ranking_[5]) == (8, 1)
    assert select(np.full(4, np.nan), 2).get_support().sum() == 2


def test_one_huge_score_does_not_flatten_the_rest():
    scores = np.random.default_rng(0).chisquare(1, 60)
    large, huge = (select(np.r_[scores, top], 20) for top in (1e2, 1e18))
    assert_array_equal(large.ranking_, huge.ranking_)


def test_a_planted_patch_is_recovered():
    patch = np.zeros((30, 30), dtype=bool)
    patch[8:16, 12:20] = True
    patch, y = patch.ravel(), np.arange(100) % 2
    X = np.random.default_rng(0).normal(size=(100, 900)) + 0.4 * np.outer(y, patch)
    ours = SubmodularFeatureSelector(n_features_to_select=64, connectivity=grid_to_graph(30, 30))
    theirs = SelectKBest(k=64)
    recalls = [model.fit(X, y).get_support()[patch].mean() for model in (ours, theirs)]
    assert recalls[0] >= recalls[1] + 0.15


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
def test_the_default_graph_keeps_correlated_features_together(container):
    rng = np.random.default_rng(0)
    X = np.repeat(rng.normal(size=(200, 3)), 4, axis=1) + 0.3 * rng.normal(size=(200, 12))
    scores = np.array([5, 5, 2, 5, 0, 6, 0, 1, 1, 0, 2, 1])
    model = SubmodularFeatureSelector(lambda X, y: scores, n_features_to_select=4)
    model.fit(container(X * np.resize([1, -100], 12)), np.zeros(200))
    assert_array_equal(model.get_support(indices=True), [0, 1, 2, 3])


@pytest.mark.filterwarnings("ignore:Features .* are constant", "ignore:invalid value")
def test_frames_with_a_constant_column():
    X, y = load_breast_cancer(return_X_y=True, as_frame=True)
    model = SubmodularFeatureSelector(n_features_to_select=30).set_output(transform="pandas")
    pd.testing.assert_frame_equal(model.fit_transform(X.assign(constant=1.0), y), X)


@pytest.mark.parametrize(("wanted", "count"), [(None, 5), (1, 1), (1.0, 10), (0.3, 3), (0.01, 1)])
def test_counts_and_fractions(wanted, count):
    assert select(np.arange(10.0), wanted).get_support().sum() == count


def test_asking_for_too_many_keeps_all():
    with pytest.warns(UserWarning, match="all are kept"):
        assert select(np.arange(3.0), 4).get_support().all()


@pytest.mark.parametrize(
    ("params", "error", "message"),
    [
        ({"connectivity": np.ones((6, 6))}, ValueError, "but X has 4 features"),
        ({"connectivity": -np.ones((4, 4))}, ValueError, "negative weights"),
        ({"n_features_to_select": 0}, ValueError, "n_features_to_select"),
        ({"n_features_to_select": 1.5}, ValueError, "n_features_to_select"),
        ({"n_features_to_select": "all"}, TypeError, "n_features_to_select"),
        ({"score_func": "chi2"}, TypeError, "score_func"),
        ({"score_func": lambda X, y: [1, 2]}, ValueError, "one score for each"),
    ],
)
def test_bad_parameters(params, error, message):
    X = np.random.default_rng(0).normal(size=(6, 4))
    with pytest.raises(error, match=message):
        SubmodularFeatureSelector(**params).fit(X, [0, 1] * 3)


@pytest.mark.parametrize(
    "score_func", [lambda X: X.var(0), lambda X, y: X.var(0), lambda X, y=None: X.var(0)]
)
def test_a_score_that_needs_no_y_runs_with_and_without(score_func):
    X = np.random.default_rng(0).normal(size=(50, 6)) * [1, 9, 1, 9, 9, 1]
    for y in (None, np.arange(50) % 2):
        assert_array_equal(
            SubmodularFeatureSelector(score_func).fit_transform(X, y), X[:, [1, 3, 4]]
        )


def test_a_score_that_needs_y_says_so():
    with pytest.raises(ValueError, match="requires y to be passed"):
        SubmodularFeatureSelector(f_regression).fit(np.eye(4))
    with pytest.raises(ValueError, match="pass y to fit"):
        SubmodularFeatureSelector(lambda X, y: X.T @ y).fit(np.eye(4))
