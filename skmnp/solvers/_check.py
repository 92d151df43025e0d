"""A search for sets on which a function fails to be submodular."""

from itertools import combinations

import numpy as np

from skmnp._exceptions import NotSubmodularError
from skmnp._typing import Mask
from skmnp.functions import SubmodularFunction
from skmnp.functions._base import check_function
from skmnp.solvers._budget import check_count, check_number
from skmnp.solvers._implications import has_implications

EXHAUSTIVE_UP_TO = 14

# The largest violation, its two sets, and the largest size of any value.
_Finding = tuple[float, tuple[Mask, Mask] | None, float]


def check_submodular(
    F: SubmodularFunction,
    *,
    n_samples: int = 2000,
    tol: float = 1e-10,
    random_state: int | np.random.Generator | None = 0,
    verbose: bool = True,
) -> None:
    """Look for sets A and B with ``F(A) + F(B) < F(A | B) + F(A & B)``.

    Up to 14 elements all sets are tried, so passing is a proof. Above that, pairs are sampled,
    and passing is only evidence.

    Parameters
    ----------
    F : SubmodularFunction
        The function.
    n_samples : int, default=2000
        The number of pairs to sample. Each takes four values of F.
    tol : float, default=1e-10
        The violation to put down to rounding, relative to the largest value seen.
    random_state : int, Generator or None, default=0
        The seed of the samples.
    verbose : bool, default=True
        Whether to print which search ran, when F passes.

    Raises
    ------
    NotSubmodularError
        With the worst pair in its attribute `sets`.

    Examples
    --------
    >>> from skmnp import check_submodular
    >>> from skmnp.functions import SetFunction
    >>> check_submodular(SetFunction(lambda A: A.sum() ** 0.5, 5))
    No violation in an exhaustive search of all 32 sets: F is submodular.
    """
    check_function(F)
    n_samples, tol = check_count(n_samples, "n_samples"), check_number(tol, "tol")
    if F.n <= EXHAUSTIVE_UP_TO:
        search, verdict = f"an exhaustive search of all {2**F.n:,} sets", "F is submodular"
        violation, sets, scale = _search_all(F)
        if has_implications(F):
            verdict = "this is not a proof, as some of them have infinite values"
    else:
        search, verdict = f"{n_samples:,} sampled pairs of sets", "this is not a proof"
        violation, sets, scale = _search_samples(F, n_samples, np.random.default_rng(random_state))
    if violation > tol * scale:
        raise NotSubmodularError(
            f"F is not submodular: in {search}, F(A | B) + F(A & B) exceeded F(A) + F(B) by "
            f"{violation:.3g}. This error's .sets holds A and B.",
            sets,
        )
    if verbose:
        print(f"No violation in {search}: {verdict}.")


def _search_all(F: SubmodularFunction) -> _Finding:
    """It is enough to try the sets that differ by exchanging one element."""
    codes = np.arange(2**F.n)
    masks = (codes[:, np.newaxis] >> np.arange(F.n) & 1).astype(bool)
    values = np.array([F(mask) for mask in masks])
    is_finite = np.isfinite(values)
    worst, sets = 0.0, None
    for i, j in combinations((1 << bit for bit in range(F.n)), 2):
        rest = codes[codes & (i | j) == 0]
        rest = rest[is_finite[rest | i] & is_finite[rest | j]]
        excess = (values[rest | i | j] - values[rest | i]) - (values[rest | j] - values[rest])
        if excess.max(initial=0) > worst:
            code = rest[excess.argmax()]
            worst, sets = excess.max(), (masks[code | i].copy(), masks[code | j].copy())
    return worst, sets, np.abs(values[is_finite]).max()


def _search_samples(F: SubmodularFunction, n_samples: int, rng: np.random.Generator) -> _Finding:
    """Sample pairs of all sizes and distances, since a violation can hide at any of them."""
    worst, sets, scale = 0.0, None, 0.0
    for _ in range(n_samples):
        a, b = (int((F.n / 2) ** rng.random()) for _ in range(2))
        shared = int(rng.beta(0.4, 0.4) * (F.n - a - b + 0.999))
        rank = rng.permutation(F.n)
        A, B = rank < shared + a, (a <= rank) & (rank < shared + a + b)
        values = F(A | B), F(A), F(B), F(A & B)
        if not np.isfinite(values).all():
            continue
        excess = (values[0] - values[1]) - (values[2] - values[3])
        scale = max(scale, *map(abs, values))
        if excess > worst:
            worst, sets = excess, (A, B)
    return worst, sets, scale
