"""Random functions with their tables of values, and answers by brute force.

A table holds F of every set, indexed by the set's bits. It comes from the definition, and
shares no code with the package.
"""

import numpy as np
import scipy.sparse as sp

from skmnp.functions import (
    Concave,
    Coverage,
    Cut,
    FacilityLocation,
    GaussianMutualInformation,
    LogDet,
    Modular,
    SetFunction,
)

CURVES = {
    "sqrt": lambda k, m: np.sqrt(k),
    "log1p": lambda k, m: np.log1p(k),
    "min": lambda k, m: np.minimum(k, m - k),
    "clique": lambda k, m: k * (m - k),
}


def all_sets(n):
    return (np.arange(2**n)[:, None] >> np.arange(n) & 1).astype(bool)


def code_of(mask):
    return int(np.sum(np.asarray(mask) << np.arange(len(mask))))


def cut_table(W):
    sets = all_sets(len(W))
    return ((sets @ W) * ~sets).sum(axis=1)


def numbers(rng, shape, integral, density=1.0):
    """Small integers give many ties, and the zeros give disconnected parts."""
    values = rng.integers(0, 4, shape) if integral else 2 * rng.random(shape)
    return 1.0 * values * (rng.random(shape) < density)


def modular(rng, n, integral):
    u = numbers(rng, n, integral) * rng.choice([-1, 1], n) * rng.choice([1, 1, 2, 5])
    constant = float(rng.choice([0, 0, 7, -3]))
    return Modular(u, constant), all_sets(n) @ u + constant


def cut(rng, n, integral):
    W = numbers(rng, (n, n), integral, rng.uniform(0.05, 0.6))
    W = W if rng.random() < 0.5 else np.triu(W) + np.triu(W).T
    return Cut(sp.csr_array(W) if n else W), cut_table(W)


def grid(rng, n, integral):
    rows = rng.choice([d for d in range(1, n + 1) if n % d == 0] or [0])
    shape, directed = (rows, n // max(rows, 1)), rng.random() < 0.3
    W, weights = np.zeros((n, n)), {}
    for dy, dx in [(0, 1), (1, 0), (1, 1), (1, -1), (-2, 0)][: rng.choice([1, 2, 2, 2, 4, 5])]:
        size = max(shape[0] - abs(dy), 0), max(shape[1] - abs(dx), 0)
        weights[dy, dx] = numbers(rng, size, integral, 0.9)
        for (a, b), weight in np.ndenumerate(weights[dy, dx]):
            y, x = a + max(-dy, 0), b + max(-dx, 0)
            W[y * shape[1] + x, (y + dy) * shape[1] + x + dx] += weight
    return Cut.from_offsets(shape, weights, directed), cut_table(W if directed else W + W.T)


def concave(rng, n, integral):
    name = rng.choice(["min", "clique"] if integral else list(CURVES))
    if rng.random() < 0.5:
        groups = rng.integers(-1, 3, n)
        matrix = 1.0 * (groups == np.arange(3)[:, None])
    else:
        groups = matrix = numbers(rng, (3, n), integral, 0.6)
    table = CURVES[name](all_sets(n) @ matrix.T, matrix.sum(axis=1)).sum(axis=1)
    return Concave(CURVES[name] if rng.random() < 0.3 else str(name), groups), table


def coverage(rng, n, integral):
    incidence, weights = rng.random((6, n)) < 0.3, numbers(rng, 6, integral)
    return Coverage(incidence, weights), (all_sets(n) @ incidence.T) @ weights


def facility(rng, n, integral):
    S = numbers(rng, (4, n), integral, 0.7)
    return FacilityLocation(S), (all_sets(n)[:, None] * S).max(axis=2, initial=0).sum(axis=1)


def _kernel(rng, n):
    factor = rng.normal(size=(n, n))
    K = factor @ factor.T / max(n, 1) + 0.2 * np.eye(n)
    return K, np.array([np.linalg.slogdet(K[A][:, A])[1] for A in all_sets(n)])


def logdet(rng, n, integral):
    K, table = _kernel(rng, n)
    return LogDet(K), table


def information(rng, n, integral):
    K, table = _kernel(rng, n)
    return GaussianMutualInformation(K), (table + table[::-1] - table[-1]) / 2


def opaque(rng, n, integral):
    table = cut(rng, n, integral)[1] + coverage(rng, n, integral)[1] + 2
    return SetFunction(lambda A: table[code_of(A)], n), table


GRAPH_FAMILIES = [cut, grid, concave]
FAMILIES = [*GRAPH_FAMILIES, coverage, facility, logdet, information, opaque]


def random_energy(rng, families, n=None):
    """Return unaries plus one to three terms, and the table."""
    n = int(rng.integers(0, 9)) if n is None else n
    integral = rng.random() < 0.6
    F, table = modular(rng, n, integral)
    for _ in range(rng.choice([1, 1, 2, 3])):
        term, values = families[rng.integers(len(families))](rng, n, integral)
        c = rng.choice([0.5, 1, 1, 2])
        F, table = F + c * term, table + c * values
    return F, table


def minimizers(table, allowed=True, tol=1e-11):
    """Return the smallest minimizer, the largest, and the minimum."""
    values = np.where(allowed, table, np.inf)
    best = all_sets(len(table).bit_length() - 1)[values <= values.min() + tol]
    return best.all(axis=0), best.any(axis=0), values.min()


def norm_point(table):
    """Peel off, again and again, the largest set with the least gain for each element."""
    n = len(table).bit_length() - 1
    sets, x, done = all_sets(n), np.zeros(n), np.zeros(n, dtype=bool)
    while not done.all():
        larger = (sets >= done).all(axis=1) & (sets != done).any(axis=1)
        rates = (table[larger] - table[code_of(done)]) / (sets[larger].sum(axis=1) - done.sum())
        level = sets[larger][rates <= rates.min() + 1e-12].any(axis=0)
        x[level & ~done], done = rates.min(), level
    return x


def assert_solves(result, table, scale=1.0, allowed=True):
    smallest, largest, value = minimizers(table, allowed)
    assert result.converged
    assert result.exact
    np.testing.assert_array_equal(result.minimizer, smallest)
    np.testing.assert_array_equal(result.maximal_minimizer, largest)
    assert abs(result.value / scale - value) < 1e-9
    assert abs(result.lower_bound / scale - value) < 1e-9
    if hasattr(result, "x"):
        np.testing.assert_allclose(result.x / scale, norm_point(table), rtol=0, atol=1e-9)
        np.testing.assert_array_equal(result.x < 0, smallest)


def grid_energy(side, smoothness=0.5, seed=0):
    unary = np.random.default_rng(seed).normal(size=side * side)
    return Modular(unary) + Cut.from_grid((side, side), smoothness)


def rbf_kernel(X, gamma, noise):
    return np.exp(-gamma * ((X[:, None] - X) ** 2).sum(axis=-1)) + noise * np.eye(len(X))


def moons_energy(n, seed=0):
    """Return a mutual information of two moons, with unaries that hold 16 of the points."""
    rng = np.random.default_rng(seed)
    angle, side = rng.uniform(0, np.pi, n), np.arange(n) % 2 * 2 - 1
    X = side[:, None] * np.c_[np.cos(angle) - 0.5, np.sin(angle) - 0.25]
    K = rbf_kernel(X + 0.08 * rng.normal(size=(n, 2)), 10, 0.01)
    return Modular(30.0 * side * (np.arange(n) < 16)) + GaussianMutualInformation(K)
