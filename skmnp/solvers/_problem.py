"""What an engine is given, and what it gives back."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from skmnp._typing import Floats, Ints, Mask
from skmnp._validation import as_mask, describe
from skmnp.functions import Modular, SubmodularFunction, Sum
from skmnp.functions._base import Terms, check_function
from skmnp.functions._sum import terms_of
from skmnp.solvers._results import Certificate, MinimizeResult

OVERFLOW = "F's values overflow float64; scale it down."
# The typical unary is the median of about this many: it need only be of the right magnitude.
_SAMPLE = 1000


class Problem:
    """A function sorted into its kinds of terms, with the elements that are held in or out.

    With positive weights d as `metric`, the norm point is the base with the least
    ``sum(x**2 / d)``. Its levels are those of ``x / d``, and its signs do not depend on d.
    """

    def __init__(
        self,
        F: SubmodularFunction,
        include: Any = None,
        exclude: Any = None,
        metric: Floats | None = None,
    ) -> None:
        check_function(F)
        self.F, self.metric = F, metric
        self.is_held = include is not None or exclude is not None
        self.include = np.zeros(F.n, bool) if include is None else as_mask(include, F.n, "include")
        self.exclude = np.zeros(F.n, bool) if exclude is None else as_mask(exclude, F.n, "exclude")
        if self.is_held and (both := self.include & self.exclude).any():
            raise ValueError(f"include and exclude have {describe(both, 'common')}.")
        terms = [(c, term, term.graph_form()) for c, term in terms_of(F) if c != 0]
        forms = [(c, form) for c, _, form in terms if form is not None]
        self.unary = _add_up([(c, f.unary) for c, f in forms if f.unary is not None], F.n)
        self.cuts = tuple((c, f.edges) for c, f in forms if f.edges is not None)
        self.concaves = tuple((c, f.groups) for c, f in forms if f.groups is not None)
        # The terms that flow cannot take, and all those that are more than unaries.
        self.others: Terms = tuple((c, term) for c, term, form in terms if form is None)
        self.coupling: Terms = tuple((c, t) for c, t, f in terms if f is None or f.unary is None)
        self._typical: float | None = None

    def part(self, F: SubmodularFunction, include: Any = None, exclude: Any = None) -> Problem:
        """Return a problem that serves this one, and whose rounding is judged on the same scale."""
        part = Problem(F, include, exclude)
        part._typical = self.typical_unary()
        return part

    def graph(self) -> SubmodularFunction:
        """Return the sum of the terms that flow can take."""
        terms = [(c, term) for c, term in terms_of(self.F) if term.graph_form() is not None]
        return Sum(terms) if terms else Modular(self.unary)

    def shorter(self, x: Floats | None, other: Floats) -> Floats:
        """Return the point with the smaller norm, and x if neither has."""
        if x is None:
            return other
        with np.errstate(all="ignore"):
            change = (other - x) / (np.abs(other - x).max(initial=0) or 1.0)
            change = change if self.metric is None else change / self.metric
            return other if change @ (other + x) < 0 else x

    def base(self, ranks: Ints) -> Floats:
        """Return a base that is tight on each set of lower ranks. Equal ranks share no flow."""
        return self.unary + self.coupling_base(ranks)

    def coupling_base(self, ranks: Ints) -> Floats:
        """Return the same without the unaries."""
        gains = np.zeros(self.F.n)
        for c, edges in self.cuts:
            gains += c * edges.gains_between(ranks)
        for c, term in self.coupling:
            if (form := term.graph_form()) is None or form.edges is None:
                gains += c * term.greedy(ranks)
        return gains

    @property
    def is_plain_cut(self) -> bool:
        """Whether F is unaries plus cuts, with no element held."""
        return not (self.concaves or self.others or self.is_held)

    def typical_unary(self) -> float:
        """Return the size of an ordinary unary, which a few huge ones do not change."""
        if self._typical is not None:
            return self._typical
        return typical_size(np.abs(self.unary[:: max(len(self.unary) // _SAMPLE, 1)]))


def typical_size(sizes: Floats, floor: float = 0.0) -> float:
    """Return the lower median of the sizes above `floor`, or 0 if there is none."""
    sizes = np.sort(sizes[sizes > floor])
    return float(sizes[(len(sizes) - 1) // 2]) if len(sizes) else 0.0


def _add_up(terms: list[tuple[float, Floats]], n: int) -> Floats:
    """Return the summed weights, which are a term's own if it is the only one."""
    if not terms:
        return np.zeros(n)
    try:
        with np.errstate(over="raise"):
            first, *rest = (weights if c == 1 else c * weights for c, weights in terms)
            return sum(rest, first)
    except FloatingPointError:
        raise ValueError(OVERFLOW) from None


@dataclass
class Outcome:
    """Where an engine ended.

    `lower_bound` is None after an exact run, and `x` when only the minimizers were asked for.
    `warm` is whatever the same engine can start from next time. `estimate` is a stopped run's guess
    at the norm point, which need not be a base as `x` is, and `distance` bounds x's error.
    """

    smallest: Mask
    largest: Mask
    n_iter: int
    converged: bool
    lower_bound: float | None = None
    x: Floats | None = None
    certificate: Certificate | None = None
    warm: Any = None
    estimate: Floats | None = None
    distance: float = math.inf
    solver: str = ""

    @property
    def is_exact(self) -> bool:
        """Whether the run went to the end."""
        return self.converged and self.lower_bound is None

    @property
    def side(self) -> Ints:
        """-1 in the smallest set, 1 outside the largest, and 0 between."""
        return 1 - self.smallest.astype(np.intp) - self.largest

    def as_warm_start(self) -> MinimizeResult:
        """Return what an engine reads of an earlier result."""
        return MinimizeResult(
            minimizer=self.smallest,
            maximal_minimizer=self.largest,
            value=math.nan,
            lower_bound=math.nan,
            gap=math.nan,
            converged=self.converged,
            exact=False,
            n_iter=self.n_iter,
            solver=self.solver,
            _warm=self.warm,
        )


def with_signs(x: Floats, side: Ints) -> Floats:
    """Let the minimizers decide where rounding left x on the other side, so that both agree."""
    wrong = np.flatnonzero(np.sign(x) != side)
    x[wrong] = side[wrong] * np.finfo(float).tiny
    return x
