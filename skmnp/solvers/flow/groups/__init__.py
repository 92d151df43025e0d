"""Flows for energies with terms over groups: concave curves, coverage and facility location."""

from skmnp.solvers.flow.groups._driver import groups_favour_flow, solve_groups
from skmnp.solvers.flow.groups._minors import graph_gains, graph_within

__all__ = ["graph_gains", "graph_within", "groups_favour_flow", "solve_groups"]
