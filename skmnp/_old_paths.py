"""The private paths that pickles of state version 1 name, and where each leads today.

A module that still exists under its old name must keep the names that are listed for it.
"""

import sys
from functools import partial
from importlib import import_module
from types import ModuleType
from typing import Any

import numpy as np

from skmnp._typing import Floats, Ints, Mask

KEPT = {
    "skmnp._exceptions": "NotSubmodularError",
    "skmnp.estimators._minimizer": "SubmodularMinimizer",
    "skmnp.estimators._segmenter": "MNPSegmenter",
    "skmnp.estimators._selector": "SubmodularFeatureSelector",
    "skmnp.functions._base": "SubmodularFunction",
    "skmnp.functions._concave": "Concave",
    "skmnp.functions._coverage": "Coverage FacilityLocation",
    "skmnp.functions._cut": "Cut",
    "skmnp.functions._gaussian": "GaussianMutualInformation LogDet",
    "skmnp.functions._modular": "Modular",
    "skmnp.functions._set_function": "Minor SetFunction",
    "skmnp.functions._sum": "Sum",
    "skmnp.solvers._results": (
        "Certificate HullResult MinimizeResult NormPointResult Progress SymmetricResult"
    ),
}
# Old module -> name -> its module today.
MOVED: dict[str, dict[str, str]] = {
    "skmnp.functions._grid": {"GridCut": "skmnp.functions"},
    "skmnp.energies": {},
    "skmnp.energies._clusters": {"_union_value": __name__, "_union_gains": __name__},
}


def install() -> None:
    """Stand in for the modules that are gone."""
    for path, homes in MOVED.items():
        module = sys.modules[path] = ModuleType(path)
        vars(module).update(__path__=[], __getattr__=partial(_look_up, homes))


def _look_up(homes: dict[str, str], name: str) -> object:
    if name not in homes:
        raise AttributeError(name)
    return getattr(import_module(homes[name]), name)


# A penalty over clusters was stored as a SetFunction of these two.


def _union_value(F: Any, clusters: Ints, mask: Mask) -> float:
    return float(F(mask[clusters]))


def _union_gains(F: Any, clusters: Ints, order: Ints) -> Floats:
    rank = np.argsort(order).astype(np.float64)
    return np.asarray(np.bincount(clusters, F.greedy(rank[clusters]))[order], dtype=np.float64)
