import itertools
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skmnp import min_norm_point, minimize
from skmnp.functions import (
    Concave,
    Coverage,
    Cut,
    Embedded,
    FacilityLocation,
    GaussianMutualInformation,
    LogDet,
    Minor,
    Modular,
    SetFunction,
)

rng = np.random.default_rng(0)
B = rng.normal(size=(4, 4))
K = B @ B.T + np.eye(4)
ELEMENTS = np.array([5, 0, 3, 2])
SETS = np.array(list(itertools.product([False, True], repeat=7)))


def root_of_size(mask):
    return 2 + np.sqrt(mask @ np.arange(1, 5))


FAMILIES = [
    Modular(rng.normal(size=4), 2.0),
    Cut(rng.random((4, 4))),
    Cut.from_grid((2, 2), 1.5),
    Concave("sqrt", rng.random((2, 4))),
    Coverage(rng.random((6, 4)) < 0.5),
    FacilityLocation(rng.random((3, 4))),
    LogDet(K),
    GaussianMutualInformation(K),
    SetFunction(root_of_size, 4),
    Minor(LogDet(np.eye(6) + 1), [1], [0, 2, 3, 5]),
    Embedded(LogDet(K[:3, :3]), [3, 1, 1], 4),
]
every_family = pytest.mark.parametrize("F", [*FAMILIES, 2 * sum(FAMILIES)], ids=repr)


def gains(F, order):
    return np.diff([F(order[:k]) for k in range(len(order) + 1)])


@every_family
def test_values_and_gains_are_those_of_the_named_elements(F):
    G = pickle.loads(pickle.dumps(F.embed(ELEMENTS, 7)))
    assert_allclose([G(A) for A in SETS], [F(A[ELEMENTS]) for A in SETS], atol=1e-12)
    order = np.array([3, 6, 5, 1, 2, 0, 4])
    assert_allclose(G.marginals(order), gains(G, order), atol=1e-12)
    low, high = G.gain_range()
    assert_allclose(high, [G([i]) - G([]) for i in range(7)], atol=1e-12)
    assert_allclose(low, [G(SETS[-1]) - G(np.arange(7) != i) for i in range(7)], atol=1e-12)


@every_family
@pytest.mark.parametrize("chosen", [[0], [1, 4], [0, 2, 3, 5], [6, 5]])
def test_minors_of_an_embedded_function(F, chosen):
    G = F.embed(ELEMENTS, 7)
    inside = np.isin(np.arange(7), chosen)
    contracted, restricted = G.contract(inside), G.restrict(inside)
    for A in SETS:
        assert contracted(A[~inside]) == pytest.approx(G(A | inside) - G(inside), abs=1e-10)
        assert restricted(A[inside]) == pytest.approx(G(A & inside), abs=1e-10)


@every_family
@pytest.mark.parametrize("elements", [ELEMENTS, [6, 1, 6, 2]])
def test_wolfe_on_a_wrapped_function_matches_its_plain_values(F, elements):
    G = Embedded(F, elements, 7) + Modular([-1, 0.5, -2, 1, -0.3, 0.2, -1.5])
    for extra in (0, Cut.from_grid((7,), 0.2)):
        plain = SetFunction(G + extra, 7)
        assert_allclose(min_norm_point(G + extra, solver="wolfe").x, min_norm_point(plain).x)
        held = {"include": [2], "exclude": [0]}
        result = minimize(G + extra, solver="wolfe", **held)
        assert result.value == pytest.approx(min(plain(A) for A in SETS if A[2] and not A[0]))


def test_a_pass_calls_a_users_function_only_for_its_own_elements():
    calls = []
    F = SetFunction(lambda A: calls.append(1) or root_of_size(A), 4)
    F.embed([900, 5, 77, 300], 1000).greedy(np.arange(1000))
    assert len(calls) == 5


def test_elements_may_be_a_mask_or_an_image_of_indices():
    F = Modular([1, 2, 4, 8])
    assert_array_equal(F.embed([True, False, True, True, True], 5).weights, [1, 0, 2, 4, 8])
    assert_array_equal(F.embed([[4, 3], [0, 1]], 5).weights, [4, 8, 0, 2, 1])
    assert LogDet(np.empty((0, 0))).embed([], 3).greedy([1, 2, 3]).tolist() == [0, 0, 0]


def test_the_indices_are_copied():
    elements = ELEMENTS.copy()
    G = LogDet(K).embed(elements, 7)
    elements[:] = 10**6
    assert G([5]) == pytest.approx(np.log(K[0, 0]))


@pytest.mark.parametrize(
    ("elements", "n", "error", "message"),
    [
        ([0, 1, 2], 7, ValueError, "names 3 elements, and F has 4"),
        ([0, 1, 2, 1], 7, ValueError, "repeats the index 1"),
        ([0, 1, 2, 7], 7, ValueError, "index 7, out of range"),
        ([0, 1, 2, -1], 7, ValueError, "index -1, out of range"),
        ([0.0, 1.0, 2.0, 3.0], 7, TypeError, "indices or a boolean mask"),
        ([True] * 4, 7, ValueError, "mask of 4 elements, and n is 7"),
        ([0, 1, 2, 3], 7.0, TypeError, "n must be an integer"),
    ],
)
def test_bad_elements_are_refused(elements, n, error, message):
    with pytest.raises(error, match=message):
        LogDet(K).embed(elements, n)
