"""Solvers for submodular functions. `skmnp` exports all of these."""

from skmnp.solvers._certificate import verify_certificate
from skmnp.solvers._check import check_submodular
from skmnp.solvers._hull import nearest_point_in_hull
from skmnp.solvers._minimize import minimize
from skmnp.solvers._norm_point import min_norm_point, prox
from skmnp.solvers._results import (
    Certificate,
    HullResult,
    MinimizeResult,
    NormPointResult,
    Progress,
    SymmetricResult,
)
from skmnp.solvers._symmetric import minimize_symmetric
from skmnp.solvers.labels import LabelsResult, minimize_labels

__all__ = [
    "Certificate",
    "HullResult",
    "LabelsResult",
    "MinimizeResult",
    "NormPointResult",
    "Progress",
    "SymmetricResult",
    "check_submodular",
    "min_norm_point",
    "minimize",
    "minimize_labels",
    "minimize_symmetric",
    "nearest_point_in_hull",
    "prox",
    "verify_certificate",
]
