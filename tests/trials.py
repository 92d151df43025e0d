"""Seeded trials of every solver, engine and way to stop, judged by exact tables.

A seed gives one sum of terms and several problems on it, which differ in their unaries and in the
call. `benchmarks/check_exactness.py` runs the same trials by the million.
"""

import warnings
from functools import partial
from typing import NamedTuple

import numpy as np
from exact_tables import (
    FAMILIES,
    GRAPH_FAMILIES,
    cut,
    faults,
    grid,
    implications,
    is_contradictory,
    modular,
    random_terms,
)
from joined_trials import JOINED, graph_and_general_terms

from skmnp import min_norm_point, minimize

PROBLEMS_PER_SEED = 10
# What some of the weights are multiplied by. Half of the seeds keep to small integers.
MAGNITUDES = (1, 1, 1, 1, 1, 10**3, 10**6, 10**8, 10**12, 10**15)
WOLFE_OPTIONS = ({}, {}, {}, {"split": False}, {"update": "recompute"}, {"certificate": True})
# The share of the seeds that have infinite weights.
HARD_SHARE = 0.1


class Kind(NamedTuple):
    """A kind of sum, its share of the seeds, and the solvers to draw from."""

    share: float
    make: object
    solvers: tuple


# Flow on groups and the joined engine take ten times as long as the rest, and so get fewer draws.
KINDS = {
    "cuts": Kind(0.4, partial(random_terms, families=[cut, grid]), ("flow", "flow", "wolfe")),
    "graph terms": Kind(
        0.25, partial(random_terms, families=GRAPH_FAMILIES), ("flow", "auto", *["wolfe"] * 3)
    ),
    "all families": Kind(
        0.3, partial(random_terms, families=FAMILIES), (JOINED, *["wolfe"] * 16, *["auto"] * 8)
    ),
    "embedded terms": Kind(0.05, graph_and_general_terms, (JOINED, JOINED, "wolfe", "auto")),
}


class Trial(NamedTuple):
    seed: int
    kind: str
    huge: int
    energy: object
    solve: object
    options: dict
    result: object
    faults: list

    @property
    def is_whole(self):
        return not {"max_iter", "max_time", "tol"} & set(self.options)

    def __str__(self):
        shown = {k: "..." if k == "warm_start" else v for k, v in self.options.items()}
        call = f"{self.solve.__name__}({self.energy.F!r}, {shown})"
        return f"seed {self.seed}, weights x {self.huge:.0e}, {call}: {'; '.join(self.faults)}"


def _pick(rng, choices):
    return choices[rng.integers(len(choices))]


def _options(rng, solve, n, solvers, last, is_hard):
    options = {"solver": _pick(rng, solvers)}
    if options["solver"] == "wolfe":
        options |= _pick(rng, WOLFE_OPTIONS[:-1] if is_hard else WOLFE_OPTIONS)
    warm, stopped, held = rng.random(3) < (0.4, 0.25, 0.25)
    if warm and last is not None:
        options["warm_start"] = last
    if stopped:
        limits = {"max_iter": int(rng.integers(1, 5))}
        options |= _pick(rng, (limits, limits, {"max_time": 0}, {"tol": 0.1}))
    if held and solve is minimize:
        role = rng.integers(0, 5, n)
        options |= {"include": role == 0, "exclude": role == 1}
    return options


def _judge(solve, energy, options):
    """Return the result, or None after an error, and the broken promises."""
    held = options.get("include"), options.get("exclude")
    must_refuse = "include" in options and is_contradictory(energy, *held)
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            result = solve(energy.F, **options)
    except Exception as error:
        is_right = must_refuse and isinstance(error, ValueError) and "implication" in str(error)
        return None, [] if is_right else [repr(error)]
    if must_refuse:
        return result, ["a contradiction was not refused"]
    found = faults(result, energy, *held)
    expected = [] if result.converged else ["ConvergenceWarning"]
    if [warning.category.__name__ for warning in caught] != expected:
        found.append(f"the warnings were {[str(warning.message) for warning in caught]}")
    return result, found


def trials(seed, only=None):
    """Yield the trials of a seed. With `only`, one solver takes them all if it can."""
    rng = np.random.default_rng(seed)
    n, huge, is_hard = int(rng.integers(1, 8)), _pick(rng, MAGNITUDES), rng.random() < HARD_SHARE
    kind = str(rng.choice(list(KINDS), p=[kind.share for kind in KINDS.values()]))
    _, make, solvers = KINDS[kind]
    if only is not None and only not in solvers:
        return
    terms, last = make(rng, n, huge), None
    if is_hard:
        terms += implications(rng, n)
    for _ in range(PROBLEMS_PER_SEED):
        energy = terms + modular(rng, n, _pick(rng, (1, huge)))
        solve = _pick(rng, (minimize, minimize, min_norm_point))
        options = _options(rng, solve, n, (only,) if only else solvers, last, is_hard)
        last, found = _judge(solve, energy, options)
        trial = Trial(seed, kind, huge, energy, solve, options, last, found)
        if huge == 1 and trial.is_whole and last is not None and not last.exact:
            found.append("small integers were not solved exactly")
        yield trial
