"""minimize_labels against brute force over all labellings."""

import itertools
import pickle
import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import ConvergenceWarning

from skmnp import minimize_labels, prox
from skmnp.functions import Cut, Modular
from skmnp.solvers.labels import _expansion


def gaps(values):
    return np.abs(np.subtract.outer(values, values))


def any_distance(rng, k):
    upper = np.triu(rng.integers(0, 9, (k, k)), 1)
    return upper + upper.T


DISTANCES = {
    "potts": lambda rng, k: 1 - np.eye(k),
    "absolute": lambda rng, k: gaps(np.arange(k)),
    "squared": lambda rng, k: gaps(np.arange(k)) ** 2,
    "uneven": lambda rng, k: gaps(np.sort(rng.random(k))) ** rng.choice([1, 1.5, 2]),
    "truncated": lambda rng, k: np.minimum(gaps(np.arange(k)), 1.5),
    "any": any_distance,
}


class Case:
    """A small energy, with the values of all its labellings from the definition."""

    def __init__(self, seed, kind, with_fees=False, k=None):
        rng = np.random.default_rng(seed)
        self.k = k = k or int(rng.integers(3, 5))
        self.shape = shape = [(2, 3), (5,), (3, 2), (1, 4)][seed % 4]
        n = int(np.prod(shape))
        if seed % 3 == 0:
            upper = np.triu(rng.integers(0, 4, (n, n)) * (rng.random((n, n)) < 0.5), 1)
            self.cut = Cut(upper + upper.T)
        else:
            self.cut = Cut.from_image(
                rng.random(shape), connectivity=len(shape), periodic=seed % 5 == 0
            )
        self.W, c = self.cut.tocsr().toarray(), rng.choice([0.5, 1, 3])
        self.cut, self.W = c * self.cut, c * self.W
        self.unary = rng.integers(-3, 6, (n, k)) * rng.choice([1, 0.7])
        self.unary[rng.random((n, k)) < rng.choice([0, 0.3])] = rng.choice([np.inf, 1e12])
        self.unary[np.arange(n), rng.integers(k, size=n)] = rng.integers(0, 6, n)
        self.distance = DISTANCES[kind](rng, k)
        self.fees = rng.integers(0, 7, k) if with_fees else np.zeros(k)
        self.every = np.array(list(itertools.product(range(k), repeat=n)))
        self.values = self.value(self.every)

    def value(self, labels):
        labels = np.atleast_2d(labels)
        pairs = self.distance[labels[:, :, None], labels[:, None]] * np.triu(self.W)
        used = (labels[..., None] == np.arange(self.k)).any(axis=1)
        return (
            self.unary[np.arange(len(self.W)), labels].sum(1) + pairs.sum((1, 2)) + used @ self.fees
        )

    def solve(self, **options):
        unary = self.unary.reshape(*self.shape, self.k)
        result = minimize_labels(
            unary, self.cut, distance=self.distance, label_costs=self.fees, **options
        )
        assert result.labels.shape == self.shape
        assert_allclose(result.value, self.value(result.labels.ravel())[0], atol=1e-9)
        return result


@pytest.mark.parametrize("kind", ["absolute", "squared", "uneven"])
def test_a_convex_distance_is_solved_exactly(kind):
    for seed in range(120):
        result = (case := Case(seed, kind)).solve()
        assert (result.method, result.exact, result.converged) == ("exact", True, True)
        assert result.value <= case.values.min() + 1e-9, seed


def test_two_labels_are_exact_with_label_costs_too():
    for seed in range(200):
        result = (case := Case(seed, "any", with_fees=seed % 2, k=2)).solve()
        assert result.exact
        assert result.value <= case.values.min() + 1e-9, seed


@pytest.mark.parametrize("with_fees", [False, True])
@pytest.mark.parametrize("kind", ["potts", "truncated"])
def test_no_expansion_improves_the_result(kind, with_fees):
    for seed in range(120):
        result = (case := Case(seed, kind, with_fees)).solve()
        assert (result.method, result.exact, result.converged) == ("expansion", False, True)
        for label in range(case.k):
            moves = ((case.every == result.labels.ravel()) | (case.every == label)).all(axis=1)
            assert result.value <= case.values[moves].min() + 1e-9, seed


@pytest.mark.parametrize("with_fees", [False, True])
def test_no_swap_improves_the_result(with_fees):
    for seed in range(120):
        result = (case := Case(seed, "any", with_fees)).solve(method="swap")
        labels = result.labels.ravel()
        assert (result.method, result.exact, result.converged) == ("swap", False, True)
        for pair in itertools.combinations(range(case.k), 2):
            free = np.isin(labels, pair) & np.isin(case.every, pair)
            moves = ((case.every == labels) | free).all(axis=1)
            assert result.value <= case.values[moves].min() + 1e-9, seed


def test_the_method_follows_from_the_distance():
    unary, cut, steps = np.zeros((3, 5)), Cut.from_grid((3,)), gaps(np.arange(5))
    for distance, fee, method in [
        (None, 0, "expansion"),
        (0.1 * steps, 0, "exact"),
        (0.1 * steps, 1, "expansion"),
        (steps**2, 1, "swap"),
        (np.minimum(0.1 * steps, 0.3), 0, "expansion"),
        (np.minimum(steps**2, 5), 0, "swap"),
    ]:
        assert minimize_labels(unary, cut, distance=distance, label_costs=fee).method == method


@pytest.mark.parametrize("as_matrix", [False, True])
def test_quantized_total_variation_is_the_rounded_prox(as_matrix):
    z = np.random.default_rng(0).uniform(0, 11, (70, 64))
    grid, levels = Cut.from_grid(z.shape, 0.8), np.arange(12)
    cut = Cut(grid.tocsr()) if as_matrix else grid
    result = minimize_labels((z[..., None] - levels) ** 2 / 2, cut, distance=gaps(levels))
    assert_array_equal(result.labels, np.rint(prox(grid, z)))


def noisy_bands(k, shape=(40, 50)):
    truth = np.indices(shape).sum(axis=0) * k // sum(shape)
    return np.random.default_rng(0).normal(size=(*shape, k)) - (truth[..., None] == np.arange(k))


@pytest.mark.parametrize("connectivity", [1, 2])
def test_kept_flows_and_the_layout_change_no_label(connectivity, monkeypatch):
    unary = noisy_bands(10)
    cut = 0.4 * (grid := Cut.from_image(unary[..., 0], connectivity=connectivity))
    expected = minimize_labels(unary, cut)
    assert expected.n_iter > 2
    assert_array_equal(minimize_labels(unary, 0.4 * grid.tocsr()).labels, expected.labels)
    assert_array_equal(minimize_labels(np.asfortranarray(unary), cut).labels, expected.labels)
    monkeypatch.setattr(_expansion, "KEPT_FLOWS", 0)
    assert_array_equal(minimize_labels(unary, cut).labels, expected.labels)


def test_memory_does_not_grow_with_the_labels():
    peaks = []
    for k in (10, 80):
        unary = noisy_bands(k, (100, 100)).astype(np.float32)
        tracemalloc.start()
        minimize_labels(unary, Cut.from_grid((100, 100), 0.5), tol=0.1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.1 * peaks[0]


def test_the_exact_method_refuses_early_and_states_its_need():
    unary = np.broadcast_to(np.float32(0), (500, 500, 400))
    with pytest.raises(MemoryError, match=r"99,750,000 nodes .* GiB.*expansion"):
        minimize_labels(unary, Cut.from_grid((500, 500)), distance=gaps(np.arange(400)) ** 2)


@pytest.mark.parametrize("method", ["expansion", "swap"])
def test_budgets_return_labels_no_worse_than_the_start(method):
    unary, cut, values = noisy_bands(6), Cut.from_grid((40, 50), 0.5), []
    done = minimize_labels(unary, cut, method=method, callback=lambda s: values.append(s.value))
    assert (np.diff(values) <= 0).all()
    assert_allclose(values[-1], done.value)
    for limit in ({"max_iter": 1}, {"max_time": 0}):
        with pytest.warns(ConvergenceWarning, match=next(iter(limit))):
            stopped = minimize_labels(unary, cut, method=method, **limit)
        assert not stopped.converged
        assert done.value < stopped.value <= values[0]
    assert minimize_labels(unary, cut, method=method, tol=0.05).n_iter < done.n_iter
    again = minimize_labels(unary, cut, method=method, init=done.labels)
    assert_array_equal(again.labels, done.labels)
    assert again.n_iter == 1


def test_a_stopped_exact_cut_is_allowed_and_says_so():
    unary = noisy_bands(12, (300, 300))
    unary[..., 3::4] = np.inf
    with pytest.warns(ConvergenceWarning, match="max_time"):
        result = minimize_labels(
            unary, Cut.from_grid((300, 300)), distance=gaps(np.arange(12)), max_time=0
        )
    assert not result.exact
    assert np.isfinite(result.value)


def test_the_smallest_inputs_and_a_pickle():
    assert minimize_labels(np.ones((4, 1)), Cut.from_grid((4,)), label_costs=2).value == 6
    assert minimize_labels(np.ones((0, 3)), Cut(np.empty((0, 0)))).labels.shape == (0,)
    result = pickle.loads(pickle.dumps(minimize_labels([[3, 1, 2]], [[0]])))
    assert (result.labels.tolist(), result.value) == ([1], 1)


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"unary": [[0, np.nan, 1]] * 2}, ValueError, r"NaN.*\[0, 1\]"),
        ({"unary": [[0, 0, 1], [0, -np.inf, 1]]}, ValueError, r"-inf.*\[1, 1\]"),
        ({"unary": [[0, 0, 1], [np.inf] * 3]}, ValueError, r"every label of element \[1\]"),
        ({"unary": [0, 1]}, ValueError, "last axis"),
        ({"cut": sp.csr_array([[0, 2], [1, 0]])}, ValueError, r"W\[0, 1\] = 2.*W \+ W.T"),
        ({"cut": Cut.from_offsets((2,), {(1,): 1}, True)}, ValueError, "symmetric"),
        ({"cut": Cut.from_grid((3,))}, ValueError, "3 elements"),
        ({"cut": Cut.from_grid((2,), np.inf)}, ValueError, "infinite"),
        ({"cut": Modular([1, 2])}, TypeError, "Modular"),
        ({"unary": np.ones((2, 3, 3)), "cut": Cut.from_grid((3, 2))}, ValueError, "grid of"),
        ({"distance": np.ones((2, 2))}, ValueError, "3 labels"),
        ({"distance": np.ones((3, 3))}, ValueError, r"distance\[0, 0\]"),
        ({"distance": np.eye(3, k=1)}, ValueError, r"distance\[0, 1\].*symmetric"),
        ({"distance": np.eye(3) - 1}, ValueError, r"distance\[0, 1\].*negative"),
        ({"method": "exact"}, ValueError, r"distance\[0, 1\].*not convex"),
        ({"method": "expansion", "distance": gaps([0, 1, 2]) ** 2}, ValueError, "not a metric"),
        ({"method": "icm"}, ValueError, "choose one"),
        ({"label_costs": [1, -1, 0]}, ValueError, r"negative.*\[1\]"),
        ({"label_costs": [1, 1]}, ValueError, "2 entries"),
        ({"init": [0, 3]}, ValueError, r"invalid.*\[1\]"),
        ({"init": [0, 1, 2]}, ValueError, "shape"),
        ({"init": [0, 1], "unary": [[0, np.inf, 1]] * 2}, ValueError, r"ruled-out.*\[1\]"),
    ],
)
def test_bad_input_is_named(changes, error, message):
    with pytest.raises(error, match=message):
        minimize_labels(**{"unary": np.ones((2, 3)), "cut": Cut.from_grid((2,)), **changes})


@pytest.mark.parametrize(("limit", "method"), [(np.inf, "exact"), (5, "expansion")])
def test_the_rounding_of_float32_does_not_change_the_method(limit, method):
    unary, cut = np.random.default_rng(0).random((9, 8, 12)), Cut.from_grid((9, 8), 0.4)
    distance = 0.1 * np.minimum(gaps(np.arange(12)), limit)
    result = minimize_labels(unary, cut, distance=distance.astype(np.float32))
    assert (result.method, result.exact) == (method, False)
    assert_array_equal(result.labels, minimize_labels(unary, cut, distance=distance).labels)
