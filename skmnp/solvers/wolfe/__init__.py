"""The Fujishige-Wolfe algorithm, with an incrementally updated inverse and block splitting."""

from skmnp.solvers.wolfe._driver import Options, solve

__all__ = ["Options", "solve"]
