"""Random energies with exact tables of values, and a judge of results that needs no tolerance.

A table holds F of every set as a Python integer, indexed by the set's bits, so ties are ties and
weights of 1e15 leave weights of 1 their digits. Roots and logarithms cannot be exact: they are
rounded to a multiple of 1 / UNIT, and the energy states how far off that leaves its table.
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cache

import numpy as np
from reference import CURVES, all_sets, code_of

from skmnp import verify_certificate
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

UNIT = 2**60
# Two sets tie up to rounding if they differ by this much of the terms of their own two values.
ROUNDING = 1e-14
# The error of a root or a logarithm in a table, relative to the term's largest value.
IRRATIONAL = 1e-13
# The error of an exact norm point's entry, relative to the sizes of the level sets' values.
LEVEL_ERROR = 1e-9
# What docs/wolfe.md allows such an entry at most, relative to itself or to an ordinary unary.
PROMISED_ERROR = 1e-6
# How far a certificate may fall short of an exact minimum, relative to the largest terms.
CERTIFICATE_ERROR = 1e-7
# What a table adds for each implication that a set breaks: more than any sum of weights.
FORBIDDEN = 2**400


@cache
def _sets(n):
    """Return all sets, as booleans and as Python integers."""
    return all_sets(n), all_sets(n).astype(int).astype(object)


@dataclass
class Energy:
    """A function, with UNIT times its values, the sizes of their terms, and the table's error."""

    F: object
    table: np.ndarray
    sizes: np.ndarray
    error: float = 0.0

    def __add__(self, other):
        sizes, error = self.sizes + other.sizes, self.error + other.error
        return Energy(self.F + other.F, self.table + other.table, sizes, error)

    def __rmul__(self, c):
        return Energy(c * self.F, c * self.table, c * self.sizes, c * self.error)


def _integral(F, values):
    return Energy(F, values * UNIT, np.abs(values).astype(float))


def _irrational(F, values):
    table = np.array([int(v) for v in values * UNIT], dtype=object)
    return Energy(F, table, np.abs(values), IRRATIONAL * np.abs(values).max())


def _weights(rng, shape, huge, density=1.0):
    """Return small integers, of which about one in six is multiplied by `huge`."""
    small, draw = rng.integers(0, 4, shape), rng.random(shape)
    return small * np.where(draw < density / 6, huge, draw < density)


def modular(rng, n, huge=1):
    u = _weights(rng, n, huge) * (rng.integers(0, 2, n) * 2 - 1) * rng.integers(1, 4)
    sets, integers = _sets(n)
    return Energy(Modular(u), integers @ u.astype(object) * UNIT, sets @ np.abs(u, dtype=float))


def _cut_values(W):
    integers = _sets(len(W))[1]
    return (integers @ W.astype(object) * (1 - integers)).sum(axis=1)


def cut(rng, n, huge=1):
    W = _weights(rng, (n, n), huge, rng.uniform(0.1, 0.6))
    W = W if rng.random() < 0.5 else np.triu(W) + np.triu(W).T
    return _integral(Cut(W), _cut_values(W))


def grid(rng, n, huge=1):
    node = np.arange(n).reshape(rng.choice([d for d in range(1, n + 1) if n % d == 0]), -1)
    down, right = _weights(rng, node[1:].shape, huge), _weights(rng, node[:, 1:].shape, huge)
    W = np.zeros((n, n), dtype=np.int64)
    W[node[:-1], node[1:]], W[node[:, :-1], node[:, 1:]] = down, right
    return _integral(Cut.from_grid(node.shape, [down, right]), _cut_values(W + W.T))


def _concave(rng, n, huge, names):
    name, groups = names[rng.integers(len(names))], _weights(rng, (2, n), huge, 0.8)
    F = Concave(CURVES[name] if rng.random() < 0.25 else name, groups)
    return F, name, _sets(n)[1] @ groups.T.astype(object), groups.astype(object).sum(axis=1)


def concave(rng, n, huge=1):
    F, name, k, m = _concave(rng, n, huge, ["min", "clique"])
    return _integral(F, CURVES[name](k, m).sum(axis=1))


def roots(rng, n, huge=1):
    F, name, k, m = _concave(rng, n, huge, ["sqrt", "log1p"])
    return _irrational(F, CURVES[name](k.astype(float), m).sum(axis=1))


def coverage(rng, n, huge=1):
    incidence, weights = rng.random((5, n)) < 0.35, _weights(rng, 5, huge)
    covered = (_sets(n)[0] @ incidence.T).astype(int).astype(object)
    return _integral(Coverage(incidence, weights), covered @ weights.astype(object))


def facility(rng, n, huge=1):
    S = _weights(rng, (3, n), huge, 0.7)
    best = (_sets(n)[0][:, None] * S).max(axis=2)
    return _integral(FacilityLocation(S), best.astype(object).sum(axis=1))


def _log_determinants(rng, n):
    factor, sets = rng.integers(-1, 2, (n, n)) * (rng.random((n, n)) < 0.6), _sets(n)[0]
    K = factor @ factor.T + np.eye(n)
    return K, np.linalg.slogdet(np.where(sets[:, None] & sets[:, :, None], K, np.eye(n)))[1]


def logdet(rng, n, huge=1):
    K, values = _log_determinants(rng, n)
    return _irrational(LogDet(K), values)


def information(rng, n, huge=1):
    K, values = _log_determinants(rng, n)
    energy = _irrational(GaussianMutualInformation(K), (values + values[::-1] - values[-1]) / 2)
    energy.error = IRRATIONAL * values.max()
    return energy


def opaque(rng, n, huge=1):
    """A function that shows only its values, which stay below 2^53 and so are exact."""
    W, bits = _weights(rng, (n, n), min(huge, 10**12), 0.4), 1 << np.arange(n)
    values = _cut_values(W) + np.minimum(_sets(n)[1].sum(axis=1), 2) + 1
    floats = values.astype(float)
    return _integral(SetFunction(lambda A: floats[A @ bits], n), values)


def implications(rng, n):
    """Return a cut with up to three infinite weights."""
    tails, heads = rng.integers(n, size=(2, rng.integers(1, 4)))
    sets, W = _sets(n)[0], np.zeros((n, n))
    W[tails, heads] = np.where(tails == heads, 0, np.inf)
    n_broken = (sets[:, tails] > sets[:, heads]).sum(axis=1)
    return Energy(Cut(W), n_broken.astype(object) * FORBIDDEN, np.zeros(len(sets)))


GRAPH_FAMILIES = [cut, grid, concave, roots, coverage, facility]
FAMILIES = [*GRAPH_FAMILIES, logdet, information, opaque]


def random_terms(rng, n, huge=1, families=FAMILIES):
    """Return the sum of one to three terms, without unaries."""
    picks = rng.integers(len(families), size=(1, 1, 2, 3)[rng.integers(4)])
    first, *rest = (int(rng.integers(1, 3)) * families[k](rng, n, huge) for k in picks)
    return sum(rest, first)


def norm_point(energy, weights=None):
    """Return the norm point as fractions, by peeling off the set with the least gain for each.

    With whole `weights` it is x / weights, for the base x with the least ``sum(x**2 / weights)``.
    """
    n, codes = energy.F.n, np.arange(len(energy.table))
    weights = np.ones(n, dtype=int) if weights is None else weights
    counts, x, done = (_sets(n)[0] @ weights).astype(object), [None] * n, 0
    # Over this denominator every mean is an integer.
    common = math.lcm(*set(counts[1:]))
    while done != codes[-1]:
        larger = codes[(codes & done == done) & (codes != done)]
        gains = energy.table[larger] - energy.table[done]
        rates = gains * (common // (counts[larger] - counts[done]))
        least = rates.min()
        level = int(np.bitwise_or.reduce(larger[rates == least]))
        for i in range(n):
            if (level & ~done) >> i & 1:
                x[i] = Fraction(least, common * UNIT)
        done = level
    return x


def _allowed(energy, include, exclude):
    codes = np.arange(len(energy.table))
    held_in, held_out = (0 if mask is None else code_of(mask) for mask in (include, exclude))
    return codes[(codes & held_in == held_in) & (codes & held_out == 0)]


def is_contradictory(energy, include=None, exclude=None):
    """Tell whether each set that respects the held elements breaks an implication."""
    return energy.table[_allowed(energy, include, exclude)].min() > FORBIDDEN // 2


def faults(result, energy, include=None, exclude=None):
    """Return the promises that a result breaks, whether it is exact or was stopped."""
    allowed = _allowed(energy, include, exclude)
    least = energy.table[allowed].min()
    best = allowed[energy.table[allowed] == least]
    extremes = int(np.bitwise_and.reduce(best)), int(np.bitwise_or.reduce(best))
    found = code_of(result.minimizer), code_of(result.maximal_minimizer)
    slack = ROUNDING * energy.sizes[[*extremes, *found]].max() + 2 * energy.error
    broken = {
        "a set breaks include or exclude": any(code not in allowed for code in found),
        "value is not F of the set": abs(result.value - energy.table[found[0]] / UNIT) > slack,
        "the bound is above the minimum": not result.lower_bound <= least / UNIT + slack,
        "exact without converged": result.exact and not result.converged,
    }
    if result.exact:
        excess = max(energy.table[code] - least for code in found) / UNIT
        broken["an exact set is no minimizer"] = excess > slack
        # Where rounding can hide a difference of 1, a set that all but ties may stand in.
        if excess == 0 or (slack < 0.5 and not energy.error):
            broken["a minimizer is not the extreme one"] = found != extremes
    if result.certificate is not None:
        proven = verify_certificate(
            lambda A: energy.table[code_of(A)] / UNIT,
            result.certificate,
            include=include,
            exclude=exclude,
        )
        error = CERTIFICATE_ERROR if result.exact else ROUNDING
        broken["the certificate does not prove the bound"] = (
            proven < result.lower_bound - error * energy.sizes.max() - 2 * energy.error
        )
    if hasattr(result, "x"):
        broken |= _faults_of_point(result, energy, found)
    return [name for name, is_broken in broken.items() if is_broken]


def _faults_of_point(result, energy, found):
    sets, x = _sets(energy.F.n)[0], result.x
    if not np.isfinite(x).all():
        return {"x is not finite": True}
    exact = norm_point(energy)
    best = np.array(exact, dtype=float)
    if not result.exact:
        room = ((energy.table - energy.table[0]) / UNIT).astype(float) - sets @ x
        slack = LEVEL_ERROR * energy.sizes.max()
        return {
            "x is no base": result.distance < np.inf and min(room.min(), -abs(room[-1])) < -slack,
            "x is farther than its distance": np.linalg.norm(x - best) > result.distance + slack,
        }
    bits = 1 << np.arange(len(x))
    below, up_to = (best < best[:, None]) @ bits, (best <= best[:, None]) @ bits
    slack = LEVEL_ERROR * (1 + np.abs(best)) + 4 * energy.error
    slack += ROUNDING * (energy.sizes[below] + energy.sizes[up_to])
    if energy.error or energy.sizes.max() > 2**53:
        # Gains that float64 cannot hold round at the size of the weights that tie a level together.
        slack += np.minimum(ROUNDING * energy.sizes.max(), PROMISED_ERROR * (1 + np.abs(best)))
    tied = np.equal.outer(exact, exact)
    return {
        "x is not the norm point": (np.abs(x - best) > slack).any(),
        "x < 0 is not the minimizer": (code_of(x < 0), code_of(x <= 0)) != found,
        "a level is torn apart": not energy.error
        and (np.abs(np.subtract.outer(x, x)) > ROUNDING * energy.sizes.max())[tied].any(),
    }
