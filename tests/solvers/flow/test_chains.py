"""The norm point of chains, against exact fractions and the conditions of optimality."""

from fractions import Fraction
from itertools import accumulate

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import isotonic_regression

from skmnp import min_norm_point, prox
from skmnp.functions import Cut, Modular
from skmnp.solvers._problem import Problem
from skmnp.solvers.flow._chains import chain_norm_point


def shortest_string(unary, forward, backward, mass):
    """From each corner, narrow the range of slopes until it is empty. Quadratic, and exact."""
    sums, masses = ([0, *accumulate(map(Fraction, v))] for v in (unary, mass))
    high = [s + Fraction(w) for s, w in zip(sums, [0, *forward, 0], strict=True)]
    low = [s - Fraction(w) for s, w in zip(sums, [0, *backward, 0], strict=True)]
    x, at, height = [], 0, 0
    while at < len(unary):
        most = least = None
        for k in range(at + 1, len(sums)):
            up, down = ((wall[k] - height) / (masses[k] - masses[at]) for wall in (high, low))
            if most and down > most[0]:
                least = most
                break
            if least and up < least[0]:
                break
            most = (up, k) if not most or up <= most[0] else most
            least = (down, k) if not least or down >= least[0] else least
        slope, end = least
        x += [slope * Fraction(m) for m in mass[at:end]]
        at, height = end, height + slope * (masses[end] - masses[at])
    return np.array(x, dtype=float)


def random_chain(seed, extremes):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(2, 40))
    unary = rng.integers(-4, 5, n) * 1.0 if seed % 2 else rng.normal(size=n)
    forward, backward = rng.integers(0, 5, (2, n - 1)) * 1.0
    mass = rng.integers(1, 4, n) * 1.0 if seed % 3 == 0 else np.ones(n)
    if extremes:
        unary[rng.integers(n)] = rng.choice([-1e15, 1e15])
        forward[rng.integers(n - 1)] = backward[rng.integers(n - 1)] = 1e300
    return unary, forward, backward, mass, rng.permutation(n)


@pytest.mark.parametrize("extremes", [False, True])
def test_chains_match_exact_fractions_however_they_are_built(extremes):
    for seed in range(300):
        unary, forward, backward, mass, order = random_chain(seed, extremes)
        expected, n = shortest_string(unary, forward, backward, mass), len(unary)
        grid = Cut.from_offsets((n,), {(1,): forward, (-1,): backward}, directed=True)
        halves = Cut(sp.diags_array(forward, offsets=1)) + Cut(sp.diags_array(backward, offsets=-1))
        for cut, place in [
            (grid, np.arange(n)),
            (halves, np.arange(n)),
            (grid.embed(order, n), order),
        ]:
            back = np.argsort(place)
            x = chain_norm_point(Problem(Modular(unary[back]) + cut, metric=mass[back]))[place]
            assert_allclose(x, expected, rtol=1e-12, atol=1e-12, err_msg=seed)
            assert_array_equal(np.sign(x), np.sign(expected))


@pytest.mark.parametrize("axis", [0, 1])
def test_the_lines_of_a_grid_are_denoised_one_by_one(axis):
    rng = np.random.default_rng(0)
    z, weights = rng.normal(size=(7, 9)), [0, 0]
    weights[axis] = rng.random(np.diff(z, axis=axis).shape)
    F = 2 * Cut.from_grid(z.shape, weights)
    assert chain_norm_point(Problem(F - Modular(z))) is not None
    assert_allclose(prox(F, z, solver="flow"), prox(F, z, solver="wolfe"), atol=1e-12)


@pytest.mark.parametrize("kind", ["noise", "ramp", "steps"])
def test_a_long_chain_meets_the_conditions_of_optimality(kind):
    n, rng = 100_000, np.random.default_rng(0)
    z = {
        "noise": rng.normal(size=n),
        "ramp": np.linspace(0, 1, n) ** 2,
        "steps": rng.integers(5, size=100).repeat(1000) + rng.normal(size=n),
    }[kind]
    limits = rng.uniform(1, 30, n - 1)
    w = prox(Cut.from_grid((n,), [limits]), z)
    flow, rises = np.cumsum(w - z)[:-1], np.diff(w)
    assert (np.abs(flow) <= limits + 1e-7).all()
    assert_allclose(flow[rises != 0], (limits * np.sign(rises))[rises != 0], atol=1e-7)


def test_rings_forks_and_extreme_scales_are_left_to_the_network():
    unary, fork = np.array([3.0, -1, -4, 1]), np.outer([1, 0, 0, 0], [0, 1, 1, 1])
    ring = Cut.from_grid((3,), 1.0, periodic=True).embed([0, 1, 2], 4)
    for F, scale in [(ring, 1), (Cut(fork), 1), (Cut.from_grid((4,)), 1e200)]:
        F = scale * (F + Modular(unary))
        assert chain_norm_point(Problem(F)) is None
        found, expected = (min_norm_point(F, solver=s).x / scale for s in ("flow", "wolfe"))
        assert_allclose(found, expected, atol=1e-12)


def test_the_end_of_a_long_isotonic_fit_keeps_its_digits():
    rng, n = np.random.default_rng(0), 50_000
    z, weights = np.linspace(0, 3, n) + rng.normal(size=n), 10 ** rng.uniform(-3, 3, n)
    z[-1], weights[-1] = 9.1, 1.3
    order = Cut.from_offsets((n,), {(1,): np.inf}, directed=True)
    expected = isotonic_regression(z, weights=weights).x
    assert np.abs(prox(order, z, weights=weights) - expected).max() < 1e-12
