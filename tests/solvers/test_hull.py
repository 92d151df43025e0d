import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import lsq_linear
from sklearn.exceptions import ConvergenceWarning

from skmnp import nearest_point_in_hull


def by_least_squares(points):
    """Non-negative weights whose sum is pulled towards 1 are, once normalized, the optimal ones."""
    system = np.vstack([points.T, np.ones(len(points))])
    weights = lsq_linear(system, np.eye(len(system))[-1], (0, np.inf), "bvls", 1e-15).x
    return weights @ points / weights.sum()


def check(points, target, expected, atol=1e-12):
    result = nearest_point_in_hull(points, target)
    assert result.converged
    assert result.weights.min() >= 0
    assert result.weights.sum() == pytest.approx(1, abs=1e-14)
    assert_allclose(result.weights @ points, expected, rtol=0, atol=atol)
    assert_allclose(result.x, expected, rtol=0, atol=atol)


@pytest.mark.parametrize("scale", [1, 1e-200, 1e-12, 1e12, 1e200])
def test_wolfes_own_example(scale):
    points = scale * np.array([(0, 2), (3, 0), (-2, 1)])
    check(points, None, scale * np.array([3, 15]) / 26, 1e-15 * scale)


def test_random_clouds_match_nnls():
    for seed in range(300):
        rng = np.random.default_rng(seed)
        shape = rng.integers(1, 400), rng.integers(1, 30)
        points = rng.normal(size=shape) if seed % 2 else rng.integers(-1, 2, shape).astype(float)
        target = rng.choice([0, 0.3, 1, 3]) * rng.normal(size=shape[1])
        check(points, target, target + by_least_squares(points - target), 1e-10)


def test_duplicate_and_collinear_points():
    line = np.outer(np.repeat(np.arange(-3.0, 4), 3), [1, 1, 0]) + np.array([0, 0, 2])
    check(line, [1, 0, 0], [0.5, 0.5, 2])
    check(np.ones((5, 3)), None, np.ones(3))


@pytest.mark.parametrize("thickness", [1e-4, 1e-7, 1e-10, 1e-13])
def test_nearly_coplanar_points(thickness):
    for seed in range(30):
        rng = np.random.default_rng(seed)
        flat = rng.normal(size=(200, 6)) * [1, 1, 1, 1, 1, thickness] + np.eye(6)[5]
        points = flat @ np.linalg.qr(rng.normal(size=(6, 6)))[0]
        result = nearest_point_in_hull(points)
        assert result.converged
        assert np.linalg.norm(result.x) <= np.linalg.norm(by_least_squares(points)) + 1e-11


def test_a_target_inside_is_its_own_nearest_point():
    rng = np.random.default_rng(0)
    points = rng.normal(size=(500, 40)) + 1e3
    target = rng.dirichlet(np.ones(500)) @ points
    check(points, target, target, 1e-10)


@pytest.mark.parametrize("d", [3, 10, 100])
@pytest.mark.parametrize("distance", [1e-4, 1e-8])
def test_a_target_just_outside_a_face_of_a_simplex(d, distance):
    foot = np.random.default_rng(d).dirichlet(np.ones(d))
    check(np.vstack([np.eye(d), np.zeros(d)]), foot + distance / d**0.5, foot, 1e-13)


def test_limits_and_callback():
    points, seen = np.random.default_rng(0).normal(size=(300, 30)) + 0.6, []
    exact = nearest_point_in_hull(points, callback=lambda state: seen.append(state.x @ state.x))
    assert len(seen) == exact.n_iter + 1
    assert (np.diff(seen) < 0).all()
    rough = nearest_point_in_hull(points, tol=0.5)
    assert nearest_point_in_hull(points, tol=10).n_iter < exact.n_iter
    assert 0.5 * np.linalg.norm(rough.x) <= np.linalg.norm(exact.x)
    for name, value in [("max_iter", 3), ("max_time", 0), ("max_memory", 2000)]:
        with pytest.warns(ConvergenceWarning, match=name):
            assert not nearest_point_in_hull(points, **{name: value}).converged


@pytest.mark.parametrize(
    ("points", "target", "message"),
    [
        ([1, 2], None, "2-D"),
        (np.empty((0, 2)), None, "non-empty"),
        ([[1, np.nan]], None, "NaN"),
        ([[1, 2]], [1, 2, 3], "target has 3 entries"),
        ([[1, 2]], np.ones((2, 3)), "one target in each row"),
        ([[1, 2]], [[1, 2], [np.inf, 0]], "target has 1 NaN or infinite"),
        ([[1, np.nan]], np.ones((3, 2)), "points has 1 NaN"),
    ],
)
def test_bad_input(points, target, message):
    with pytest.raises(ValueError, match=message):
        nearest_point_in_hull(points, target)


@pytest.mark.parametrize("seed", range(12))
def test_many_targets_match_nnls(seed):
    rng = np.random.default_rng(seed)
    shape = rng.integers(1, 500), rng.integers(1, 12)
    points = rng.normal(size=shape) if seed % 2 else rng.integers(-1, 2, shape).astype(float)
    targets = rng.choice([0, 0.3, 1, 3], (20, 1)) * rng.normal(size=(20, shape[1]))
    # Little memory makes several batches.
    result = nearest_point_in_hull(points, targets, max_memory=30_000)
    assert result.converged
    assert result.weights.min() >= 0
    assert_allclose(result.weights.sum(axis=1), 1, atol=1e-14)
    assert_allclose(result.weights @ points, result.x, atol=1e-14)
    assert_allclose(result.x, [t + by_least_squares(points - t) for t in targets], atol=1e-10)


@pytest.mark.parametrize("far", [1e9, 1e14, 1e200])
def test_a_far_point_or_target_costs_the_others_no_digits(far):
    rng = np.random.default_rng(0)
    cloud, targets = rng.normal(size=(400, 4)), 3 * rng.normal(size=(8, 4))
    expected = [t + by_least_squares(cloud - t) for t in targets]
    result = nearest_point_in_hull(cloud, [*targets, [far, 0, 0, 0]])
    assert_allclose(result.x[:-1], expected, atol=1e-10)
    if far < 1e100:
        # The outlier lies behind the cloud, as these targets see it.
        points, targets = np.vstack([cloud, [-far, 0, 0, 0]]), targets + np.array([12, 0, 0, 0])
        expected = [t + by_least_squares(cloud - t) for t in targets]
        assert_allclose(nearest_point_in_hull(points, targets).x, expected, atol=1e-10)


@pytest.mark.parametrize(
    ("shape", "leading"), [((2,), ()), ((2, 1), ()), ((1, 2), (1,)), ((5, 2), (5,)), ((0, 2), (0,))]
)
def test_the_answer_has_a_row_for_each_target(shape, leading):
    result = nearest_point_in_hull([(0, 2), (3, 0), (-2, 1)], np.zeros(shape))
    assert_allclose(26 * result.x, np.broadcast_to([3, 15], (*leading, 2)))
    assert result.weights.shape == (*leading, 3)


def test_limits_hold_for_each_of_many_targets():
    rng = np.random.default_rng(0)
    points, targets = rng.normal(size=(300, 30)), rng.normal(size=(9, 30))
    most = max(nearest_point_in_hull(points, target).n_iter for target in targets)
    assert nearest_point_in_hull(points, targets, max_iter=most + 5).n_iter > 4 * most
    for limit, n_iter in [({"max_iter": 3}, 27), ({"max_time": 0}, 0)]:
        with pytest.warns(ConvergenceWarning, match=f"{next(iter(limit))}.*9 of 9 targets"):
            result = nearest_point_in_hull(points, targets, max_memory=1e5, **limit)
        assert (result.converged, result.n_iter) == (False, n_iter)
        assert_allclose(result.weights.sum(axis=1), 1)
        assert_allclose(result.weights @ points, result.x, atol=1e-14)
