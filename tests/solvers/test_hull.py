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
    ],
)
def test_bad_input(points, target, message):
    with pytest.raises(ValueError, match=message):
        nearest_point_in_hull(points, target)
