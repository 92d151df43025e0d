"""Small Gaussian mixtures that fit without random starts and evaluate by one matrix product.

A mixture is an array with one row for each component: the coefficients of its weighted log density
on the `monomials` of a point. Points are columns.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from skmnp._typing import Floats, Mask
from skmnp.image import _tuning as tuning

# Densities this many nats below the largest vanish in a sum, and would underflow slowly.
NEGLIGIBLE = -30.0


def monomials(points: NDArray[Any]) -> NDArray[Any]:
    """Return the rows x[i] * x[j] for i <= j, then x, then 1."""
    d, n = points.shape
    terms = np.empty((d * (d + 3) // 2 + 1, n), dtype=points.dtype)
    start = 0
    for i in range(d):
        np.multiply(points[i], points[i:], out=terms[start : start + d - i])
        start += d - i
    terms[start:-1], terms[-1] = points, 1
    return terms


def fit_mixture(points: Floats) -> Floats:
    """Fit a mixture by splitting along principal axes (Orchard and Bouman, 1991), then by EM."""
    parts = _split(points)
    terms = monomials(np.hstack(parts))
    shares = np.repeat(np.eye(len(parts)), [part.shape[1] for part in parts], axis=1)
    for _ in range(tuning.N_EM_STEPS):
        shares, _ = _relative(_from_moments(shares @ terms.T, len(points)) @ terms)
        shares /= shares.sum(axis=0)
    return _from_moments(shares @ terms.T, len(points))


def log_density(mixture: Floats, terms: NDArray[Any]) -> NDArray[Any]:
    """Return the log density at the points with these `monomials`, without its (2 pi)^(-d/2)."""
    densities, log_unit = _relative(mixture.astype(terms.dtype) @ terms)
    return np.asarray(log_unit + np.log(densities.sum(axis=0)))


def _relative(logs: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """Overwrite `logs` with densities relative to each column's largest; return its log too."""
    top = logs.max(axis=0)
    logs -= top
    return np.exp(np.maximum(logs, NEGLIGIBLE, out=logs), out=logs), top


def _split(points: Floats) -> list[Floats]:
    parts = [(points, *_principal_cut(points))]
    while len(parts) < tuning.N_COMPONENTS:
        widest = max(range(len(parts)), key=lambda index: parts[index][1])
        if parts[widest][1] < tuning.RIDGE:
            break
        part, _, side = parts.pop(widest)
        parts += [(half, *_principal_cut(half)) for half in (part[:, side], part[:, ~side])]
    return [part for part, _, _ in parts]


def _principal_cut(points: Floats) -> tuple[float, Mask]:
    """Return the scatter along the principal axis, and the points beyond the mean on it."""
    centred = points - points.mean(axis=1, keepdims=True)
    scatter, axes = np.linalg.eigh(centred @ centred.T)
    return float(scatter[-1]), axes[:, -1] @ centred > 0


def _from_moments(sums: Floats, d: int) -> Floats:
    """Return the mixture whose components have these sums of `monomials`."""
    i, j = np.triu_indices(d)
    counts = sums[:, -1]
    moments = sums / counts[:, None]
    mean = moments[:, len(i) : -1]
    covariance = np.empty((len(sums), d, d))
    covariance[:, i, j] = covariance[:, j, i] = moments[:, : len(i)] - mean[:, i] * mean[:, j]
    covariance += tuning.RIDGE * np.eye(d)
    precision = np.linalg.inv(covariance)
    linear = np.einsum("kij,kj->ki", precision, mean)
    spread = np.linalg.slogdet(covariance)[1] + (linear * mean).sum(axis=1)
    quadratic = precision[:, i, j] * np.where(i == j, -0.5, -1.0)
    return np.column_stack([quadratic, linear, np.log(counts / counts.sum()) - spread / 2])
