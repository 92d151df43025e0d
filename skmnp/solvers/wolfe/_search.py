"""A run of the compiled engine, and the rounds that follow if it cuts the problem at a guess.

For any set A, the smallest minimizer among the subsets of A lies in every minimizer of F, and the
largest among its supersets holds every one. So a good A turns one problem into two of half the
size, and what those leave open into a small one.
"""

import math

import numpy as np

from skmnp._typing import Floats, Mask
from skmnp.functions._oracle import ModularOracle, Oracle, SumOracle
from skmnp.solvers._budget import SLICE_WORK, check_bytes
from skmnp.solvers._problem import Problem
from skmnp.solvers._results import MinimizeResult
from skmnp.solvers.wolfe._doubt import is_doubtful
from skmnp.solvers.wolfe._engine import Engine
from skmnp.solvers.wolfe._options import Options
from skmnp.solvers.wolfe._warm import Base, warm_base, warm_ranking

# The first pass after which a guess is made. Each round waits twice as long as the one before.
FIRST_GUESS = 4
# The rounding of one value of F, relative to that value.
_VALUE_ROUNDING = 4 * np.finfo(float).eps


class Search:
    """Holds the present round's engine, and the best set and bound of all rounds."""

    def __init__(
        self, problem: Problem, options: Options, warm_start: MinimizeResult | None
    ) -> None:
        self.problem, self.options = problem, options
        self.include, self.exclude = problem.include, problem.exclude
        self.offset = problem.F(self.include)
        self._best, self._value, self._bound = self.include, self.offset, -math.inf
        self._earlier_passes = 0
        may_guess = options.signs_only and not options.special()
        self._guess_from = FIRST_GUESS if may_guess else 0
        base = None if options.certificate else warm_base(problem, warm_start)
        self.engine = self._start(warm_ranking(warm_start) if base is None else base.x, base)
        self.first_engine = self.engine

    @property
    def n_passes(self) -> int:
        return self._earlier_passes + self.engine.n_passes

    def advance(self, n_passes: int, tol: float) -> bool:
        """Make up to `n_passes`, and return whether `tol` is met."""
        met = self.engine.run(n_passes, SLICE_WORK, tol, self.offset)
        if self.engine.is_over and (guess := self.engine.guess) is not None:
            self._next_round(guess)
        elif met and self.options.signs_only:
            # The engine adds up its blocks' values, which F of their union can exceed.
            value = self.best()[1]
            met = value - self.lower_bound() <= tol * abs(value)
        return met

    def best(self) -> tuple[Mask, float]:
        """Return the best set so far, and F of it."""
        for mask in self.engine.best_sets():
            self._offer(mask)
        return self._best, self._value

    def lower_bound(self) -> float:
        bound = self.offset - _VALUE_ROUNDING * abs(self.offset) + self.engine.lower_bound()
        return float(max(self._bound, bound))

    def point(self) -> Floats | None:
        """Return the shortest base so far, or None if no pass has ended."""
        return self.engine.best_point() if self.engine.is_started else None

    def is_exact(self) -> bool:
        """Return whether the run is finished, and rounding has decided nothing."""
        return self.engine.is_finished and not is_doubtful(
            self.problem, self.first_engine, self.engine, self.options.signs_only
        )

    def value_of(self, mask: Mask) -> float:
        return self._value if np.array_equal(mask, self._best) else self.problem.F(mask)

    def _offer(self, mask: Mask) -> None:
        if (value := self.value_of(mask)) < self._value:
            self._best, self._value = mask, value

    def _next_round(self, guess: Mask) -> None:
        levels, errors, signs = self.engine.settled()
        is_sure = (errors == 0) | (np.abs(levels) > errors)
        self._bound, self._earlier_passes = self.lower_bound(), self.n_passes
        self.include = self.include | (is_sure & guess & (signs < 0))
        self.exclude = self.exclude | (is_sure & ~guess & (signs > 0))
        self.offset = self.value_of(self.include)
        if self.offset < self._value:
            self._best, self._value = self.include, self.offset
        if not (self.include | self.exclude).all():
            self.best()
        self._guess_from = 2 * self._guess_from if self.engine.is_finished else 0
        self.engine = self._start(np.where(guess, 0.0, 1.0), None)

    def _start(self, ranking: Floats | None, base: Base | None) -> Engine:
        """Start with the likeliest members first, but after the included, before the excluded."""
        problem, options = self.problem, self.options
        n_in, n_out = int(np.count_nonzero(self.include)), int(np.count_nonzero(self.exclude))
        keys = [problem.unary] if ranking is None else [problem.unary, ranking]
        held = [~self.include, self.exclude] if n_in or n_out else []
        oracle = _oracle(problem, options)
        return Engine(
            oracle,
            np.lexsort([*keys, *held]).astype(np.int32),
            n_in,
            problem.F.n - n_out,
            base=None if base is None else base.x,
            base_size=0.0 if base is None else base.size,
            signs_only=options.signs_only,
            split=bool(options.split),
            recompute=options.update == "recompute",
            keep_orders=bool(options.certificate),
            n_bytes=check_bytes(options.max_memory),
            guess_from=self._guess_from if oracle.costly else 0,
        )


def _oracle(problem: Problem, options: Options) -> Oracle:
    unary = ModularOracle(problem.unary, 1.0)
    if not problem.is_plain_cut or options.certificate:
        return SumOracle([unary, *(term.greedy_oracle(c) for c, term in problem.coupling)])
    # No edge carries more than this at the optimum, and a heavier one would only add rounding.
    with np.errstate(over="ignore"):
        ceiling = 2 * np.abs(problem.unary).sum()
    return SumOracle([unary, *(e.as_arcs().oracle(c, ceiling) for c, e in problem.cuts)])
