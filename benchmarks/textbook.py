"""The baseline: Fujishige-Wolfe as textbooks give it, in NumPy, solving each step from scratch."""

import numpy as np
import scipy.sparse as sp

MOST_ATOMS = 4000


def cut_vertex(u, W):
    """Return the greedy pass of u(A) + cut(A), for a symmetric W."""
    tails, heads, weights = sp.find(sp.triu(W))
    tails, heads, against = tails.astype(np.intp), heads.astype(np.intp), -weights

    def vertex(order):
        position = np.empty_like(order)
        position[order] = np.arange(len(u))
        signed = np.where(position.take(tails) < position.take(heads), weights, against)
        return u + np.bincount(tails, signed, len(u)) - np.bincount(heads, signed, len(u))

    return vertex


def mutual_information_vertex(u, K):
    """Return the greedy pass of u(A) plus the mutual information between A and the rest."""

    def log_pivots(matrix):
        return np.log(np.linalg.cholesky(matrix).diagonal())

    def vertex(order):
        gains, ordered = np.empty(len(u)), K.take(order, axis=0).take(order, axis=1)
        gains[order] = log_pivots(ordered) - log_pivots(ordered[::-1, ::-1])[::-1]
        return u + gains

    return vertex


class Corral:
    def __init__(self, x):
        size = min(len(x) + 2, MOST_ATOMS)
        self.atoms, self.gram = np.empty((size, len(x))), np.empty((size, size))
        self.weights, self.shift = np.empty(0), x @ x
        self.add(x)

    def add(self, atom):
        """Make one major cycle, and return the new point."""
        k = len(self.weights)
        self.atoms[k], self.weights = atom, np.append(self.weights, 0.0)
        self.gram[k, : k + 1] = self.gram[: k + 1, k] = self.shift + self.atoms[: k + 1] @ atom
        while (affine := self.affine_weights()).min() <= 0:
            (falling,) = (affine <= 0).nonzero()
            reach = self.weights[falling] / (self.weights - affine)[falling]
            self.weights = np.maximum(self.weights + reach.min() * (affine - self.weights), 0)
            self.drop(falling[reach.argmin()])
        self.weights = affine
        return affine @ self.atoms[: len(affine)]

    def affine_weights(self):
        k = len(self.weights)
        solution = np.linalg.solve(self.gram[:k, :k], np.ones(k))
        return solution / solution.sum()

    def drop(self, j):
        last = len(self.weights) - 1
        for rows in (self.atoms, self.weights, self.gram[:, : last + 1], self.gram[: last + 1].T):
            rows[j] = rows[last]
        self.weights = self.weights[:last]


def wolfe(vertex, n, goal, tol=1e-9, max_iter=20_000):
    """Return the point, the best value and the major cycles, for "minimizer" or "norm point"."""
    x = vertex(vertex(np.arange(n)).argsort())
    corral, best, cycles = Corral(x), 0.0, 0
    while cycles < max_iter:
        order = x.argsort()
        q = vertex(order)
        best = min(best, q[order].cumsum().min())
        has_minimizer = goal == "minimizer" and np.minimum(x, 0).sum() >= best * (1 + tol)
        if has_minimizer or x @ (x - q) <= 1e-13 * (q @ q):
            break
        x, cycles = corral.add(q), cycles + 1
    return x, best, cycles
