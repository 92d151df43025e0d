"""What the solvers return."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from skmnp._state import stamp, unstamp
from skmnp._typing import Floats, Ints, Mask


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class _Record:
    """A frozen record with a short repr. Private fields are caches, which pickles leave out."""

    def __repr__(self) -> str:
        shown = (f"{name}={_brief(value)}" for name, value in self._public().items())
        return f"{type(self).__name__}({', '.join(s for s in shown if not s.endswith('=None'))})"

    def _public(self) -> dict[str, Any]:
        return {f.name: getattr(self, f.name) for f in fields(self) if not f.name.startswith("_")}

    def __getstate__(self) -> dict[str, Any]:
        return stamp(self._public())

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(unstamp(state)[0])


def _brief(value: Any) -> str:
    if isinstance(value, np.ndarray):
        if value.dtype == bool:
            return f"<{np.count_nonzero(value)} of {value.size}>"
        return f"<{' x '.join(map(str, value.shape))} values>"
    return f"{value:.10g}" if isinstance(value, float) else repr(value)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Certificate(_Record):
    """A base of F as a mixture of greedy vertices. `verify_certificate` turns it into a bound.

    Attributes
    ----------
    orders : ndarray of shape (k, n)
        One permutation of the elements in each row.
    weights : ndarray of shape (k,)
        Non-negative, with sum 1.

    Examples
    --------
    >>> from skmnp import minimize
    >>> from skmnp.functions import Modular
    >>> minimize(Modular([1, -1]), certificate=True).certificate.orders
    array([[1, 0]], dtype=int32)
    """

    orders: Ints
    weights: Floats


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MinimizeResult(_Record):
    """The answer of `minimize`.

    Attributes
    ----------
    minimizer, maximal_minimizer : ndarray of shape (n,)
        Masks of the smallest and the largest minimizer. Unless `exact`, both are the best set
        that was found.
    value : float
        F of `minimizer`.
    lower_bound : float
        No allowed set has a lower value, up to rounding.
    gap : float
        ``value - lower_bound``.
    converged : bool
        Whether the run met `tol`.
    exact : bool
        Whether the run went to the end, so that the answer is optimal up to rounding.
    n_iter : int
        Greedy passes for Wolfe; rounds of minimum cuts for flow; and both together if both ran.
    solver : {"wolfe", "flow", "flow+wolfe"}
        The engine that gave the answer. It is a valid `solver` for the same problem.
    certificate : Certificate or None
        The proof of `lower_bound`, if it was asked for.

    Examples
    --------
    >>> from skmnp import minimize
    >>> from skmnp.functions import Modular
    >>> minimize(Modular([-2, 0, 3]))
    MinimizeResult(minimizer=<1 of 3>, maximal_minimizer=<2 of 3>, value=-2, lower_bound=-2,
                   gap=0, converged=True, exact=True, n_iter=1, solver='wolfe')
    """

    minimizer: Mask
    maximal_minimizer: Mask
    value: float
    lower_bound: float
    gap: float
    converged: bool
    exact: bool
    n_iter: int
    solver: str
    certificate: Certificate | None = None
    _warm: Any = None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class NormPointResult(MinimizeResult):
    """The answer of `min_norm_point`: all that a `MinimizeResult` has, and the point.

    Attributes
    ----------
    x : ndarray of shape (n,)
        The minimum-norm base. Unless `exact`, it is the base that the run had reached. If
        `max_time` ended the very first pass over a function of yours, it is only the unaries.
    distance : float
        A bound on the Euclidean distance from x to the minimum-norm base: 0 if `exact`, and
        infinite if none is known.

    Examples
    --------
    >>> from skmnp import min_norm_point
    >>> from skmnp.functions import Cut, Modular
    >>> result = min_norm_point(Modular([-3, -2, 4]) + Cut.from_grid((3,), 1.0))
    >>> result.x, result.breakpoints
    (array([-2., -2.,  3.]), array([-2.,  3.]))
    >>> result.minimizer_at(3.5)
    array([ True,  True,  True])
    """

    x: Floats
    distance: float = math.inf

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__({"distance": 0.0 if state["exact"] else math.inf, **state})

    @property
    def breakpoints(self) -> Floats:
        """The values of t at which `minimizer_at` changes, in increasing order."""
        return np.unique(self.x)

    def minimizer_at(self, t: float) -> Mask:
        """Return the smallest minimizer of ``F(A) - t * len(A)``.

        Parameters
        ----------
        t : float
            The reward for each element. The sets grow with it.
        """
        if math.isnan(t):
            raise ValueError("t is NaN; it must be a number.")
        return self.x < t


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class HullResult(_Record):
    """The answer of `nearest_point_in_hull`.

    Attributes
    ----------
    x : ndarray of shape (n_dimensions,)
        The nearest point.
    weights : ndarray of shape (n_points,)
        Non-negative, with sum 1 and ``weights @ points == x``.
    converged : bool
        Whether the run met `tol`.
    n_iter : int
        The number of major cycles.

    Examples
    --------
    >>> from skmnp import nearest_point_in_hull
    >>> nearest_point_in_hull([[1, 1], [1, -1]])
    HullResult(x=<2 values>, weights=<2 values>, converged=True, n_iter=1)
    """

    x: Floats
    weights: Floats
    converged: bool
    n_iter: int


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SymmetricResult(_Record):
    """The answer of `minimize_symmetric`.

    Attributes
    ----------
    minimizer : ndarray of shape (n,)
        The mask of a best set that is neither empty nor everything. Its complement is one too.
    value : float
        F of `minimizer`.
    converged : bool
        Whether all n - 1 rounds ran, which proves the set optimal.
    n_iter : int
        The number of rounds.

    Examples
    --------
    >>> from skmnp import minimize_symmetric
    >>> from skmnp.functions import Cut
    >>> minimize_symmetric(Cut.from_grid((3,), [[5, 2]]))
    SymmetricResult(minimizer=<1 of 3>, value=2, converged=True, n_iter=2)
    """

    minimizer: Mask
    value: float
    converged: bool
    n_iter: int


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Progress(_Record):
    """What a callback receives. A field that the solver does not know yet is None.

    Attributes
    ----------
    n_iter : int
        Iterations so far.
    seconds : float
        Time so far.
    value, lower_bound, gap : float or None
        The best value, the bound, and their difference.
    x : ndarray or None
        The current point of `min_norm_point` with Wolfe, or of `nearest_point_in_hull`.
    weights : ndarray or None
        The current weights of `nearest_point_in_hull`.

    Examples
    --------
    >>> from skmnp import minimize
    >>> from skmnp.functions import Modular
    >>> result = minimize(Modular([-2, 3]), callback=lambda state: print(state.n_iter, state.gap))
    1 0.0
    """

    n_iter: int
    seconds: float
    value: float | None = None
    lower_bound: float | None = None
    gap: float | None = None
    x: Floats | None = None
    weights: Floats | None = None
