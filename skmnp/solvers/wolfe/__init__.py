"""The Fujishige-Wolfe algorithm, with an incrementally updated inverse and block splitting."""

from skmnp.solvers.wolfe._driver import solve
from skmnp.solvers.wolfe._options import Options

__all__ = ["Options", "solve"]
