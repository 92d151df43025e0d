"""Proofs of a lower bound that can be checked without trusting a solver."""

from collections.abc import Callable
from typing import Any

import numpy as np

from skmnp._typing import Floats, Ints, Mask
from skmnp._validation import as_mask, check_memory
from skmnp.solvers._results import Certificate

# How far the sum of convex weights may be from 1: the rounding of a few thousand terms.
WEIGHT_SUM_TOL = 1e-12


def verify_certificate(
    F: Callable[[Mask], float],
    certificate: Certificate,
    *,
    include: Any = None,
    exclude: Any = None,
) -> float:
    """Return the lower bound on a submodular F that a certificate proves, by calling only F.

    The gains along any order form a base, and so does any mixture x of such bases. Hence
    ``F(A) >= F(empty) + x[A].sum()`` for every A. A set whose value meets the bound is optimal.

    Parameters
    ----------
    F : callable
        The function, of a boolean mask. It is called n + 1 times for each order.
    certificate : Certificate
        From ``minimize(F, certificate=True)``.
    include, exclude : boolean mask or array of indices, optional
        As they were passed to `minimize`.

    Returns
    -------
    float
        The bound.

    Examples
    --------
    >>> from skmnp import minimize, verify_certificate
    >>> from skmnp.functions import Cut, Modular
    >>> F = Modular([-3, 0.5, -3, 2]) + Cut.from_grid((4,), 1.0)
    >>> result = minimize(F, certificate=True)
    >>> result.value, round(verify_certificate(F, result.certificate), 9)
    (-4.5, -4.5)
    """
    if not isinstance(certificate, Certificate):
        raise TypeError("certificate must be the .certificate of minimize(F, certificate=True).")
    orders, weights = certificate.orders, certificate.weights
    n = orders.shape[1]
    if (np.sort(orders, axis=1) != np.arange(n)).any():
        raise ValueError("The certificate is invalid: an order is not a permutation.")
    if not (weights.min() >= 0 and abs(weights.sum() - 1) <= WEIGHT_SUM_TOL):
        raise ValueError("The certificate is invalid: its weights are not a convex combination.")
    x = np.zeros(n)
    for order, weight in zip(orders, weights, strict=True):
        rank = np.argsort(order)
        x[order] += weight * np.diff([F(rank < k) for k in range(n + 1)])
    chosen = as_mask([] if include is None else include, n, "include") | (x < 0)
    chosen &= ~as_mask([] if exclude is None else exclude, n, "exclude")
    return float(F(np.zeros(n, dtype=bool)) + x[chosen].sum())


def merge_blocks(blocks: list[tuple[int, Ints, Floats]], first: Mask, last: Mask) -> Certificate:
    """Join the blocks' own mixtures, given as (position, orders, weights), into one.

    Each mixture divides the unit interval. Every piece of their common refinement takes one
    order from each block.
    """
    blocks = sorted(blocks, key=lambda block: block[0])
    ends = [np.minimum(np.cumsum(weights)[:-1], 1) for _, _, weights in blocks]
    edges = np.unique(np.concatenate([[0.0, 1.0], *ends]))
    k = len(edges) - 1
    check_memory(8 * k * len(first), "The certificate")
    columns = [
        orders[np.searchsorted(end, edges[:-1], side="right")]
        for (_, orders, _), end in zip(blocks, ends, strict=True)
    ]
    head, tail = (np.tile(np.flatnonzero(mask), (k, 1)) for mask in (first, last))
    orders = np.concatenate([head, *columns, tail], axis=1, dtype=np.int32)
    return Certificate(orders=orders, weights=np.diff(edges))
