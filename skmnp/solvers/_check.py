"""A search for sets on which a function fails to be submodular."""

from itertools import combinations

import numpy as np

from skmnp._exceptions import NotSubmodularError
from skmnp._typing import Mask
from skmnp.functions import SubmodularFunction
from skmnp.functions._base import check_function
from skmnp.solvers._budget import check_count, check_number
from skmnp.solvers._implications import Implications, has_implications
from skmnp.solvers._problem import Problem

# All sets of so many elements take about a second.
EXHAUSTIVE_UP_TO = 14
# The shape of the beta distribution of a pair's shared part, which favours nothing and everything.
_SHARED_SHAPE = 0.4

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
    and passing is only evidence. With infinite weights, the sets are those that break no
    implication.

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
    """It is enough to add two elements to each set, each with all that it forces."""
    codes = np.arange(2**F.n)
    masks = (codes[:, np.newaxis] >> np.arange(F.n) & 1).astype(bool)
    values = np.array([F(mask) for mask in masks])
    finite = codes[np.isfinite(values)]
    closures = {int(np.bitwise_and.reduce(finite[finite >> i & 1 == 1])) for i in range(F.n)}
    worst, sets = 0.0, None
    for i, j in combinations(sorted(closures), 2):
        rest = finite[(finite & i != i) & (finite & j != j)]
        A, B = rest | i, rest | j
        excess = (values[A | B] - values[A]) - (values[B] - values[A & B])
        if excess.max(initial=0) > worst:
            k = excess.argmax()
            worst, sets = excess[k], (masks[A[k]].copy(), masks[B[k]].copy())
    return worst, sets, np.abs(values[finite]).max()


def _search_samples(F: SubmodularFunction, n_samples: int, rng: np.random.Generator) -> _Finding:
    """Sample pairs of all sizes and distances, since a violation can hide at any of them."""
    worst, sets, scale = 0.0, None, 0.0
    # Among many implications, nearly every random set would break one.
    implications = Implications(Problem(F)) if has_implications(F) else None
    for _ in range(n_samples):
        a, b = (int((F.n / 2) ** rng.random()) for _ in range(2))
        shared = int(rng.beta(_SHARED_SHAPE, _SHARED_SHAPE) * (F.n - a - b + 1))
        rank = rng.permutation(F.n)
        A, B = rank < shared + a, (a <= rank) & (rank < shared + a + b)
        if implications is not None:
            A, B = implications.nearest(A), implications.nearest(B)
        values = F(A | B), F(A), F(B), F(A & B)
        excess = (values[0] - values[1]) - (values[2] - values[3])
        scale = max(scale, *map(abs, values))
        if excess > worst:
            worst, sets = excess, (A, B)
    return worst, sets, scale
