"""Expansion moves against the enumeration of all moves and all labellings."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from reference import all_sets

from skmnp import minimize_labels
from skmnp.functions import Cut

SHAPE = (2, 4)
N = 8


def weights(rng, shape, integral):
    """Small integers give many ties, and zeros give disconnected parts."""
    return 1.0 * rng.integers(0, 3, shape) if integral else 1.5 * rng.random(shape)


def graph(rng, integral):
    upper = np.triu(weights(rng, (N, N), integral) * (rng.random((N, N)) < 0.4), 1)
    return Cut(upper + upper.T), upper


def grid(rng, integral):
    index, edges, by_offset = np.arange(N).reshape(SHAPE), np.zeros((N, N)), {}
    for offset, tails, heads in [
        ((0, 1), index[:, :-1], index[:, 1:]),
        ((1, 0), index[:-1], index[1:]),
        ((1, -1), index[:-1, 1:], index[1:, :-1]),
    ]:
        edges[tails, heads] = by_offset[offset] = weights(rng, tails.shape, integral)
    return Cut.from_offsets(SHAPE, by_offset), edges


def uniform_grid(rng, integral):
    return Cut.from_grid(SHAPE, 1.0), np.diag([1.0, 1, 1, 0, 1, 1, 1], 1) + np.eye(N, k=4)


def mixture(rng, integral):
    (one, first), (other, second) = graph(rng, integral), grid(rng, integral)
    return 0.5 * one + 0.25 * other, 0.5 * first + 0.25 * second


FAMILIES = [graph, grid, uniform_grid, mixture]


def problem(family, seed, n_classes):
    """Return costs, the cut, a matrix with each of its edges once, and starting labels."""
    rng, integral = np.random.default_rng(seed), seed % 2 == 0
    costs = 2 * weights(rng, (N, n_classes), integral) - 1
    return costs, *family(rng, integral), rng.integers(n_classes, size=N)


def potts(costs, edges, labels):
    differ = labels[..., :, None] != labels[..., None, :]
    return costs[np.arange(N), labels].sum(axis=-1) + (edges * differ).sum(axis=(-2, -1))


def every_labelling(n_classes):
    return np.array(list(itertools.product(range(n_classes), repeat=N)))


def expand(costs, pairwise, start):
    return minimize_labels(costs, pairwise, init=start, method="expansion")


@pytest.mark.parametrize("family", FAMILIES)
def test_no_move_improves_the_result(family):
    for seed, n_classes in itertools.product(range(8), [1, 3, 5]):
        costs, pairwise, edges, start = problem(family, seed, n_classes)
        found = expand(costs, pairwise, start)
        moves = np.where(all_sets(N), np.arange(n_classes)[:, None, None], found.labels)
        value = potts(costs, edges, found.labels)
        assert value <= potts(costs, edges, moves).min() + 1e-10
        assert value <= potts(costs, edges, start)


@pytest.mark.parametrize("family", FAMILIES)
def test_two_classes_reach_the_minimum(family):
    for seed in range(8):
        costs, pairwise, edges, start = problem(family, seed, 2)
        value = potts(costs, edges, expand(costs, pairwise, start).labels)
        assert value == pytest.approx(potts(costs, edges, every_labelling(2)).min())


@pytest.mark.parametrize("family", FAMILIES)
def test_the_result_is_within_the_potts_bound(family):
    """A local minimum costs no more than any labelling does with its edges counted twice."""
    costs, pairwise, edges, start = problem(family, 3, 3)
    value = potts(costs, edges, expand(costs, pairwise, start).labels)
    assert value <= potts(costs, 2 * edges, every_labelling(3)).min() + 1e-10


@pytest.mark.parametrize("scale", [2.0**-200, 2.0**200])
def test_units_do_not_matter(scale):
    costs, pairwise, _, start = problem(mixture, 1, 4)
    plain = expand(costs, pairwise, start).labels
    assert (plain != start).any()
    assert_array_equal(expand(scale * costs, scale * pairwise, start).labels, plain)


def test_a_tie_moves_nothing():
    _, pairwise, _, _ = problem(mixture, 1, 3)
    start = np.full(N, 2)
    assert_array_equal(expand(np.full((N, 3), 0.1), pairwise, start).labels, start)


@pytest.mark.parametrize("family", FAMILIES)
def test_inputs_are_not_changed(family):
    costs, pairwise, _, start = problem(family, 1, 3)
    before = costs.copy(), start.copy(), pairwise.greedy(np.arange(N))
    assert (expand(costs, pairwise, start).labels != before[1]).any()
    for now, then in zip((costs, start, pairwise.greedy(np.arange(N))), before, strict=True):
        assert_array_equal(now, then)
