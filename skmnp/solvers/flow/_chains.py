"""Energies whose edges form chains, whose norm point takes one pass."""

import math

import numpy as np

from skmnp._typing import Floats
from skmnp.functions._grid_edges import GridEdges, edge_ends
from skmnp.functions._protocol import Edges, add_edges
from skmnp.solvers._problem import Problem
from skmnp.solvers.flow._taut_string import taut_string, walk_chains

# A sum that takes back a term this many times larger than an ordinary unary is added up anew.
OUTLIER_RATIO = 2.0**16
# The string multiplies sums of unaries by sums of weights, so both must lie within this factor
# of 1.
_SAFE_RANGE = 1e140


def chain_norm_point(problem: Problem) -> Floats | None:
    """Return the norm point, or None unless the cuts are paths that share no element."""
    unary, metric, cuts = problem.unary, problem.metric, problem.cuts
    if not cuts or len(unary) < 2 or not all(_may_be_chains(edges) for _, edges in cuts):
        return None
    with np.errstate(over="ignore", under="ignore"):
        # This is above twice the sum of the sizes, which no flow exceeds at the optimum.
        ceiling = 4 * math.sqrt(len(unary) * float(unary @ unary))
    sizes = [ceiling] if metric is None else [ceiling, metric.min(), metric.max()]
    if not 1 / _SAFE_RANGE < min(sizes) <= max(sizes) < _SAFE_RANGE:
        return None
    limits = ceiling, OUTLIER_RATIO * problem.typical_unary()
    c, edges = cuts[0]
    if len(cuts) == 1 and isinstance(edges, GridEdges) and _step_lengths(edges) == {1}:
        forward, backward = _along_rows(edges)
        return taut_string(unary, metric, c, forward, backward, *limits)
    c, arcs = add_edges(cuts)
    if (walk := walk_chains(*arcs)) is None:
        return None
    order, forward, backward = walk
    x, metric = np.empty(len(unary)), None if metric is None else metric[order]
    x[order] = taut_string(unary[order], metric, c, forward, backward, *limits)
    return x


def _may_be_chains(edges: Edges) -> bool:
    if isinstance(edges, GridEdges):
        return len(_step_lengths(edges)) <= 1
    return edges.n_arcs < 2 * edges.n


def _step_lengths(grid: GridEdges) -> set[int]:
    # A direction that was switched off by a scalar 0 does not count.
    return {abs(grid.step(o)) for o, weights in grid.directions() if weights.ndim or weights > 0}


def _along_rows(grid: GridEdges) -> list[Floats]:
    """Return the weights from each element to the next, and back."""
    found = []
    for step in (1, -1):
        parts = [(o, weights) for o, weights in grid.directions() if grid.step(o) == step]
        if len(parts) == 1 and max(grid.shape) == grid.n:
            found.append(np.broadcast_to(parts[0][1].ravel(), grid.n - 1))
            continue
        total = np.zeros(grid.shape)
        for offset, weights in parts:
            total[edge_ends(offset)[step < 0]] += weights
        found.append(total.ravel()[:-1])
    return found
