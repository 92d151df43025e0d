"""Flow and Wolfe together, for a large graph energy plus terms that flow cannot take."""

from skmnp.solvers.joined._blocks import decompose_by_minors
from skmnp.solvers.joined._driver import solve

__all__ = ["decompose_by_minors", "solve"]
