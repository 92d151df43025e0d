"""Maximum flows, for sums of unaries, cuts and concave terms that are too large for Wolfe."""

from skmnp.solvers.flow._driver import solve

__all__ = ["solve"]
