"""Energies with several labels: one exact cut, or moves that are each a cut."""

from skmnp.solvers.labels._driver import minimize_labels
from skmnp.solvers.labels._result import LabelsResult

__all__ = ["LabelsResult", "minimize_labels"]
