"""Set up the compiled Wolfe loop, run it in slices, and read its answer."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from skmnp._exceptions import NotSubmodularError
from skmnp._typing import Floats, Ints
from skmnp._validation import check_memory
from skmnp.functions._base import Terms
from skmnp.functions._oracle import ModularOracle, Oracle, SumOracle
from skmnp.solvers._budget import DEFAULT_MAX_MEMORY, Budget, check_bytes
from skmnp.solvers._certificate import merge_blocks
from skmnp.solvers._problem import Outcome, Problem
from skmnp.solvers._results import MinimizeResult, NormPointResult
from skmnp.solvers.wolfe._engine import Engine
from skmnp.solvers.wolfe._polish import Polisher

UPDATES = ("inverse", "recompute")
# The rounding error of a level that makes it untrustworthy, relative to the level or, if that is
# smaller, to an ordinary unary.
DOUBT_TOL = 1e-3
# How far F of the answer may be from the sum of its gains, relative to the sizes of the gains.
MISMATCH_TOL = 1e-4
# The same, relative to F of the included elements. It leaves room for values in float32.
OFFSET_TOL = 1e-6
# The largest unary, relative to an ordinary one, that leaves a kept base enough of its digits.
WARM_RANGE = 1e4
# The engine's arrays and the smallest corral.
_BYTES_PER_ELEMENT = 300
# The operations in one slice, which bound it when passes suddenly get dearer.
_WORK = 2e8


@dataclass(frozen=True)
class Options:
    """Wolfe's own settings. `signs_only` asks for the minimizers, not for the norm point."""

    signs_only: bool
    update: str = "inverse"
    split: bool = True
    certificate: bool = False
    max_memory: float = DEFAULT_MAX_MEMORY

    def __post_init__(self) -> None:
        if not (isinstance(self.update, str) and self.update in UPDATES):
            raise ValueError(f"update is {self.update!r}; choose one of {UPDATES}.")
        check_bytes(self.max_memory)

    def special(self) -> list[str]:
        """Name the settings that no other engine can honour."""
        used = {
            'update="recompute"': self.update == "recompute",
            "split=False": not self.split,
            "certificate=True": self.certificate,
        }
        return [name for name, is_used in used.items() if is_used]


class _Warm(NamedTuple):
    """A base of the coupling terms, which stays one whatever the unaries become."""

    coupling: Terms
    base: Floats


def solve(
    problem: Problem,
    budget: Budget,
    warm_start: MinimizeResult | None,
    options: Options,
    n_passes: int,
) -> Outcome:
    """Run until the answer is exact, `budget` says stop, or `n_passes` are made."""
    check_memory(_BYTES_PER_ELEMENT * problem.F.n, f"Wolfe on {problem.F.n:,} elements")
    offset = problem.F(problem.include)
    engine = _start(problem, warm_start, options)

    def describe() -> dict[str, Any]:
        x, _, _, best, bound = engine.snapshot()
        value = problem.F(best)
        bound = min(offset + bound, value)
        fields = {"value": value, "lower_bound": bound, "gap": value - bound}
        return fields if options.signs_only else {**fields, "x": x}

    met, polisher = False, Polisher(problem)
    while (
        budget.allows(engine.n_passes, describe)
        and not met
        and engine.n_stuck < engine.n_open
        and engine.n_passes < n_passes
    ):
        stride = min(budget.stride(engine.n_passes), n_passes - engine.n_passes)
        met = engine.run(stride, _WORK, budget.tol, offset)
        met = met or (options.signs_only and polisher.is_within(engine, budget.tol, offset))
    outcome = _read(engine, problem, options, offset, met)
    polisher.finish(outcome)
    return outcome


def _start(problem: Problem, warm_start: MinimizeResult | None, options: Options) -> Engine:
    base = None if options.certificate else _warm_base(problem, warm_start)
    return Engine(
        _oracle(problem, options),
        _first_order(problem, warm_start, base),
        int(np.count_nonzero(problem.include)),
        problem.F.n - int(np.count_nonzero(problem.exclude)),
        base=base,
        signs_only=options.signs_only,
        split=bool(options.split),
        recompute=options.update == "recompute",
        keep_orders=bool(options.certificate),
        n_bytes=check_bytes(options.max_memory),
    )


def _oracle(problem: Problem, options: Options) -> Oracle:
    unary = ModularOracle(problem.unary, 1.0)
    if not problem.is_plain_cut or options.certificate:
        return SumOracle([unary, *(term.greedy_oracle(c) for c, term in problem.coupling)])
    # No edge carries more than this at the optimum, and a heavier one would only add rounding.
    with np.errstate(over="ignore"):
        ceiling = 2 * np.abs(problem.unary).sum()
    return SumOracle([unary, *(e.as_arcs().oracle(c, ceiling) for c, e in problem.cuts)])


def _warm_base(problem: Problem, warm_start: MinimizeResult | None) -> Floats | None:
    warm = None if warm_start is None else warm_start._warm
    if not isinstance(warm, _Warm) or problem.is_held or warm.coupling != problem.coupling:
        return None
    return warm.base + problem.unary


def _first_order(problem: Problem, warm_start: MinimizeResult | None, base: Floats | None) -> Ints:
    """Return the likeliest members first, but after the included and before the excluded."""
    keys: list[Any] = [problem.unary]
    if base is not None:
        keys.append(base)
    elif isinstance(warm_start, NormPointResult):
        keys.append(warm_start.x)
    elif warm_start is not None:
        keys.append(~warm_start.minimizer)
    if problem.is_held:
        keys += [~problem.include, problem.exclude]
    return np.lexsort(keys).astype(np.int32)


def _read(engine: Engine, problem: Problem, options: Options, offset: float, met: bool) -> Outcome:
    x, error, signs, best, bound = engine.snapshot()
    typical = problem.typical_unary()
    doubtful = (error > DOUBT_TOL * np.maximum(np.abs(x), typical)) & (typical > 0)
    outcome = Outcome(best, best.copy(), engine.n_passes, met, offset + bound)
    if doubtful.any():
        outcome.converged = False
        outcome.lower_bound = offset + bound - float(error[doubtful].sum())
    elif engine.n_open == 0:
        outcome = Outcome(signs < 0, signs <= 0, engine.n_passes, True)
    if problem.others:
        _check_value(problem.F(best) - offset, bound, engine, abs(offset))
    if not options.signs_only:
        outcome.x = x
    if options.certificate:
        engine.record_open_blocks()
        outcome.certificate = merge_blocks(engine.certificate, problem.include, problem.exclude)
    outcome.warm = _keep_base(engine, problem, x, options, typical)
    return outcome


def _check_value(value: float, bound: float, engine: Engine, offset: float) -> None:
    """Compare F's own value with what its gains added up to."""
    error = bound - value if engine.n_open else abs(bound - value)
    if error > MISMATCH_TOL * engine.size + OFFSET_TOL * offset:
        raise NotSubmodularError(
            f"F of the best set is {error:.3g} away from what its gains imply. Either F is not "
            "submodular, or its marginals do not match its values, or it is not deterministic."
        )


def _keep_base(
    engine: Engine, problem: Problem, x: Floats, options: Options, typical: float
) -> _Warm | None:
    """Keep a base for a warm start, unless it might stop being one, or has lost its digits."""
    if problem.is_held or engine.calls_python:
        return None
    if np.abs(problem.unary).max(initial=0) > WARM_RANGE * typical:
        return None
    if options.signs_only:
        x = np.where(np.isfinite(base := engine.undivided_base), base, x)
    return _Warm(problem.coupling, x - problem.unary)
