"""Submodular set functions on the elements ``0..n-1``."""

from skmnp._state import publish as _publish
from skmnp.functions._base import SubmodularFunction
from skmnp.functions._concave import Concave
from skmnp.functions._coverage import Coverage, FacilityLocation
from skmnp.functions._cut import Cut, GridCut
from skmnp.functions._embedded import Embedded
from skmnp.functions._gaussian import GaussianMutualInformation, LogDet
from skmnp.functions._modular import Modular
from skmnp.functions._set_function import Minor, SetFunction
from skmnp.functions._sum import Sum

__all__ = [
    "Concave",
    "Coverage",
    "Cut",
    "Embedded",
    "FacilityLocation",
    "GaussianMutualInformation",
    "GridCut",
    "LogDet",
    "Minor",
    "Modular",
    "SetFunction",
    "SubmodularFunction",
    "Sum",
]

_publish(globals())
