"""Minimizers of energies with hundreds of elements, by a linear program that HiGHS solves.

Each term is written from its definition as ``costs @ z + sum of c * max(z[i] - z[j], 0)``, least
over helper variables, for z in the unit cube. The constraints are totally unimodular, so the
simplex method ends at a set. Nothing here shares code with the package.
"""

import numpy as np
import scipy.sparse as sp
from reference import CURVES
from scipy.optimize import linprog

from skmnp.functions import Concave, Coverage, Cut, FacilityLocation, Modular

# What each element pays or earns to break ties. It is far above HiGHS's tolerance, and n times it
# is far below any difference between the values of the energies below.
TIE_BREAK = 1e-6
HIGHS = {"dual_feasibility_tolerance": 1e-10, "primal_feasibility_tolerance": 1e-10}


class Program:
    """An energy twice: as skmnp's function `F`, and as a linear program. `add_*` extends both."""

    def __init__(self, unary):
        self.n, self.F = len(unary), Modular(unary)
        self.costs, self.arcs, self.constant = [float(u) for u in unary], [], 0.0

    def add_cut(self, W, F=None):
        """Add the cut of a matrix. `F` is the same function, if it is to be built another way."""
        self.F += Cut(W) if F is None else F
        self.arcs += zip(*sp.find(W), strict=True)

    def add_concave(self, g, groups):
        """Add a named or callable curve of groups, given as a matrix of integer weights."""
        self.F += Concave(g, groups)
        for row in sp.csr_array(groups).toarray():
            members, m = np.flatnonzero(row), row.sum()
            values = CURVES.get(g, g)(np.arange(m + 1.0), np.full(int(m) + 1, float(m)))
            slopes = np.diff(values)
            self.constant += values[0]
            for i in members:
                self.costs[i] += slopes[-1] * row[i]
            for bend, drop in enumerate(-np.diff(slopes), start=1):
                self._add_minimum(members, drop * row[members], drop * bend)

    def add_coverage(self, incidence, weights):
        self.F += Coverage(incidence, weights)
        for row, weight in zip(sp.csr_array(incidence).toarray(), weights, strict=True):
            self._add_minimum(np.flatnonzero(row), weight * (row[row > 0] > 0), weight)

    def add_facility(self, similarity):
        self.F += FacilityLocation(similarity)
        for row in sp.csr_array(similarity).toarray():
            levels = np.unique(np.append(row, 0))
            for level, rise in zip(levels[1:], np.diff(levels), strict=True):
                members = np.flatnonzero(row >= level)
                self._add_minimum(members, np.full(len(members), rise), rise)

    def _add_minimum(self, members, weights, cap):
        """Add the lesser of `cap` and the chosen members' weight."""
        if cap > 0:
            self.arcs += [(i, len(self.costs), w) for i, w in zip(members, weights, strict=True)]
            self.costs.append(float(cap))

    def solve(self, reward=0.0, include=(), exclude=()):
        """Return a minimizer of ``F(A) - reward[A].sum()``, and F of it."""
        tails, heads, capacities = np.array(self.arcs, dtype=float).reshape(-1, 3).T
        m, size = len(capacities), len(self.costs)
        columns = np.r_[tails, heads, size + np.arange(m)].astype(np.int32)
        entries = (
            np.repeat([1.0, -1.0, -1.0], m),
            (np.tile(np.arange(m, dtype=np.int32), 3), columns),
        )
        costs, bounds = np.r_[self.costs, capacities], np.tile([0.0, 1.0], (size + m, 1))
        bounds[: self.n][np.asarray(include) if len(include) else [], 0] = 1
        bounds[: self.n][np.asarray(exclude) if len(exclude) else [], 1] = 0
        rewarded = costs.copy()
        rewarded[: self.n] -= reward
        matrix = sp.csr_array(entries, shape=(m, size + m))
        found = linprog(
            rewarded, matrix, np.zeros(m), bounds=bounds, method="highs-ds", options=HIGHS
        )
        assert found.success, found.message
        z = found.x.round()
        assert np.abs(z - found.x).max() < 1e-7
        return z[: self.n] > 0, self.constant + costs @ z

    def minimizers(self, t=0.0, **held):
        """Return both extreme minimizers of ``F(A) - t * len(A)``, and the minimum."""
        smallest, value = self.solve(t - TIE_BREAK, **held)
        return smallest, self.solve(t + TIE_BREAK, **held)[0], value - t * smallest.sum()

    def assert_solves(self, result, **held):
        """Check an exact result of `minimize` or `min_norm_point`."""
        smallest, largest, value = self.minimizers(**held)
        assert result.exact
        np.testing.assert_array_equal(result.minimizer, smallest)
        np.testing.assert_array_equal(result.maximal_minimizer, largest)
        assert abs(result.value - value) < 1e-8
        if hasattr(result, "x"):
            self.assert_is_norm_point(result.x)
            np.testing.assert_array_equal((result.x < 0, result.x <= 0), (smallest, largest))

    def assert_is_base(self, x):
        lowest, value = self.solve(x)
        assert value - self.constant - x[lowest].sum() > -1e-8
        assert abs(self.F(np.arange(self.n)) - self.constant - x.sum()) < 1e-8

    def assert_is_norm_point(self, x):
        """A base is the norm point if its level sets are tight (Fujishige)."""
        self.assert_is_base(x)
        for level in np.unique(x):
            assert abs(self.F(x <= level) - self.constant - x[x <= level].sum()) < 1e-8


def _rows(rng, n_rows, n, per_row, heaviest):
    """Return a matrix of small integers, with about `per_row` of them in each row."""
    return rng.integers(1, heaviest + 1, (n_rows, n)) * (rng.random((n_rows, n)) < per_row / n)


def add_random_cut(program, rng):
    W = _rows(rng, program.n, program.n, 2, 2) * (1 - np.eye(program.n))
    program.add_cut(sp.csr_array(W if rng.random() < 0.5 else np.triu(W) + np.triu(W).T))


def add_random_grid(program, rng):
    rows = max(d for d in range(1, int(program.n**0.5) + 1) if program.n % d == 0)
    node = np.arange(program.n).reshape(rows, -1)
    down, right = rng.integers(0, 3, node[1:].shape), rng.integers(0, 3, node[:, 1:].shape)
    W = np.zeros((program.n, program.n))
    W[node[:-1], node[1:]], W[node[:, :-1], node[:, 1:]] = down, right
    program.add_cut(W + W.T, Cut.from_grid(node.shape, [down, right]))


def add_random_concave(program, rng):
    curves = [*CURVES, lambda k, m: np.minimum(k, 2)]
    g, heaviest = curves[rng.integers(len(curves))], rng.choice([1, 1, 2])
    program.add_concave(g, _rows(rng, program.n // 6, program.n, 4, heaviest))


def add_random_coverage(program, rng):
    incidence = _rows(rng, program.n, program.n, 3, 1)
    program.add_coverage(incidence, rng.integers(0, 3, program.n))
    _add_unary(program, -rng.integers(0, 3, program.n))


def add_random_facility(program, rng):
    program.add_facility(_rows(rng, program.n // 2, program.n, 4, 3))
    _add_unary(program, -rng.integers(0, 3, program.n))


def _add_unary(program, unary):
    program.F += Modular(unary)
    program.costs[: program.n] = np.add(program.costs[: program.n], unary)


KINDS = {
    "cut": add_random_cut,
    "grid": add_random_grid,
    "concave": add_random_concave,
    "coverage": add_random_coverage,
    "facility": add_random_facility,
}


def random_program(rng, n, kinds=tuple(KINDS)):
    """Return unaries plus a term of each named kind. Small integer weights make sets tie."""
    program = Program(rng.integers(-3, 4, n))
    for kind in kinds:
        KINDS[kind](program, rng)
    return program
