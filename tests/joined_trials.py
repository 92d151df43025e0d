"""Seeded sums of graph terms and embedded general terms, judged by exact tables."""

import warnings

import numpy as np
from exact_tables import (
    GRAPH_FAMILIES,
    Energy,
    cut,
    faults,
    grid,
    information,
    logdet,
    modular,
    opaque,
    random_terms,
)
from reference import all_sets

from skmnp import min_norm_point, minimize
from skmnp.functions import SetFunction

JOINED = "flow+wolfe"


def with_marginals(rng, n, huge=1):
    """A user's function that also gives its gains along an order."""
    energy = opaque(rng, n, huge)
    energy.F = SetFunction(energy.F.func, n, energy.F.marginals)
    return energy


GENERAL_FAMILIES = (opaque, with_marginals, logdet, information)


def embedded(energy, elements, n):
    """Return an energy on n elements, with its table moved by plain indexing."""
    codes = all_sets(n)[:, elements] @ (1 << np.arange(len(elements)))
    F = energy.F.embed(elements, n)
    return Energy(F, energy.table[codes], energy.sizes[codes], energy.error)


def graph_and_general_terms(rng, n, huge=1, families=GENERAL_FAMILIES):
    """Return graph terms plus up to three general ones, whose supports overlap or cover all."""
    energy = random_terms(rng, n, huge, (GRAPH_FAMILIES, [cut], [grid])[rng.integers(3)])
    for _ in range(rng.integers(1, 4)):
        elements = rng.permutation(n)[: rng.integers(1, n + 1)]
        family = families[rng.integers(len(families))]
        energy += int(rng.integers(1, 4)) * embedded(family(rng, len(elements), huge), elements, n)
    return energy


def faults_of_seed(seed, huge=1, families=GENERAL_FAMILIES, n_problems=5):
    """Yield each broken promise of the joined engine on a seed's problems."""
    rng = np.random.default_rng(seed)
    n, last = int(rng.integers(2, 10)), None
    terms = graph_and_general_terms(rng, n, huge, families)
    for _ in range(n_problems):
        energy = terms + int(rng.integers(1, 4)) * modular(rng, n, (1, huge)[rng.integers(2)])
        solve = (minimize, minimize, min_norm_point)[rng.integers(3)]
        is_warm, is_stopped, is_held = rng.random(3) < (0.4, 0.25, 0.3)
        options = {"warm_start": last if is_warm else None}
        if is_stopped:
            limits = {"max_iter": int(rng.integers(1, 6))}
            options |= (limits, limits, {"max_time": 0}, {"tol": 0.1})[rng.integers(4)]
        if is_held and solve is minimize:
            role = rng.integers(0, 6, n)
            options |= {"include": role == 0, "exclude": role == 1}
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The solver was stopped")
            last = solve(energy.F, solver=JOINED, **options)
        found = faults(last, energy, options.get("include"), options.get("exclude"))
        if huge == 1 and not (is_stopped or last.exact):
            found.append("small integers were not solved exactly")
        yield from (f"seed {seed}, {solve.__name__}, {sorted(options)}: {fault}" for fault in found)
