"""Exact, fast submodular function minimization for scikit-learn users."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

__version__ = "0.2.0"

try:
    from skmnp import functions
except ModuleNotFoundError as error:
    if not (error.name or "").startswith("skmnp."):
        raise
    raise ImportError(
        f"skmnp's compiled modules are missing from {__path__[0]}. This is a source checkout, "
        "which hides any installed copy: run `pip install -e .` in it, or start Python elsewhere."
    ) from error

from skmnp import _old_paths, _state
from skmnp._exceptions import NotSubmodularError
from skmnp.solvers import (
    Certificate,
    HullResult,
    LabelsResult,
    MinimizeResult,
    NormPointResult,
    Progress,
    SymmetricResult,
    check_submodular,
    min_norm_point,
    minimize,
    minimize_labels,
    minimize_symmetric,
    nearest_point_in_hull,
    prox,
    verify_certificate,
)

if TYPE_CHECKING:
    from skmnp.estimators._minimizer import SubmodularMinimizer
    from skmnp.estimators._segmenter import MNPSegmenter
    from skmnp.estimators._selector import SubmodularFeatureSelector

__all__ = [
    "Certificate",
    "HullResult",
    "LabelsResult",
    "MNPSegmenter",
    "MinimizeResult",
    "NormPointResult",
    "NotSubmodularError",
    "Progress",
    "SubmodularFeatureSelector",
    "SubmodularMinimizer",
    "SymmetricResult",
    "check_submodular",
    "functions",
    "min_norm_point",
    "minimize",
    "minimize_labels",
    "minimize_symmetric",
    "nearest_point_in_hull",
    "prox",
    "verify_certificate",
]

_state.publish(globals())
_old_paths.install()

# These load on first use, so that the solvers alone do not pay for scikit-learn or scikit-image.
_ESTIMATORS = {
    "MNPSegmenter": "_segmenter",
    "SubmodularFeatureSelector": "_selector",
    "SubmodularMinimizer": "_minimizer",
}
_MODULES = ("blockwise", "io", "metrics", "plot")


def __getattr__(name: str) -> object:
    if name in _ESTIMATORS:
        return getattr(_import_module(f"skmnp.estimators.{_ESTIMATORS[name]}"), name)
    if name in _MODULES:
        return _import_module(f"skmnp.{name}")
    raise AttributeError(f"module 'skmnp' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*__all__, "__version__"})
