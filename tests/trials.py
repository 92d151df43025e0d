"""Seeded trials of every solver, engine and way to stop, judged by exact tables.

A seed gives one sum of terms and several problems on it, which differ in their unaries and in the
call. `benchmarks/check_exactness.py` runs the same trials by the million.
"""

import warnings
from typing import NamedTuple

import numpy as np
from exact_tables import FAMILIES, GRAPH_FAMILIES, faults, modular, random_terms

from skmnp import min_norm_point, minimize

PROBLEMS_PER_SEED = 10
# What some of the weights are multiplied by. Half of the seeds keep to small integers.
MAGNITUDES = (1, 1, 1, 1, 1, 10**3, 10**6, 10**8, 10**12, 10**15)
WOLFE_OPTIONS = ({}, {}, {}, {"split": False}, {"update": "recompute"}, {"certificate": True})


class Trial(NamedTuple):
    seed: int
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


def _options(rng, solve, n, solvers, last):
    options = {"solver": _pick(rng, solvers)}
    if options["solver"] == "wolfe":
        options |= _pick(rng, WOLFE_OPTIONS)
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


def trials(seed, only=None):
    """Yield the trials of a seed. With `only`, one solver takes them all if it can."""
    rng = np.random.default_rng(seed)
    n, huge, is_graph = int(rng.integers(1, 8)), _pick(rng, MAGNITUDES), rng.random() < 0.6
    terms = random_terms(rng, n, huge, GRAPH_FAMILIES if is_graph else FAMILIES)
    solvers = ("wolfe", "flow", "flow", "auto") if is_graph else ("wolfe", "flow+wolfe", "auto")
    if only is not None and only not in solvers:
        return
    last = None
    for _ in range(PROBLEMS_PER_SEED):
        energy = terms + modular(rng, n, _pick(rng, (1, huge)))
        solve = _pick(rng, (minimize, minimize, min_norm_point))
        options = _options(rng, solve, n, (only,) if only else solvers, last)
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "The solver was stopped")
                last = solve(energy.F, **options)
        except Exception as error:
            yield Trial(seed, huge, energy, solve, options, None, [repr(error)])
            continue
        found = faults(last, energy, options.get("include"), options.get("exclude"))
        trial = Trial(seed, huge, energy, solve, options, last, found)
        if huge == 1 and trial.is_whole and not last.exact:
            found.append("small integers were not solved exactly")
        yield trial
