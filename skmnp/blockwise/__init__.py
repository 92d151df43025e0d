"""Exact cuts of arrays that do not fit in memory, on Dask."""

from skmnp._state import publish as _publish
from skmnp.blockwise._minimize import minimize
from skmnp.blockwise._result import BlockwiseResult

__all__ = ["BlockwiseResult", "minimize"]

_publish(globals())
