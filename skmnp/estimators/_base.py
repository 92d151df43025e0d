"""The fitted attributes and the pickling that all estimators share."""

from collections.abc import Iterator
from contextlib import contextmanager
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.base import BaseEstimator
from sklearn.utils import check_scalar
from sklearn.utils.validation import check_is_fitted

from skmnp._labelling._solve import Labelling
from skmnp._state import stamp, unstamp
from skmnp._typing import Floats, Ints
from skmnp.solvers import min_norm_point
from skmnp.solvers._dispatch import SOLVERS

# The largest `smoothness` or `locality`. Edge weights and costs are multiplied in float32, which
# ends at 3e38, and this leaves the other factor, and sums over a pixel's edges, 18 digits of room.
MAX_WEIGHT = 1e20


class EnergyEstimator(BaseEstimator):
    """An estimator whose `fit` minimizes an energy, and ends by calling `_adopt`.

    `_cache` holds what is computed on demand. Filling it leaves `__dict__` as it was, which
    scikit-learn asks of every method but `fit`. Pickles leave it out.
    """

    solver: str
    smoothness: float

    @property
    def norm_point_(self) -> Floats:
        """The minimum-norm point of `energy_`, computed on first access."""
        check_is_fitted(self, "energy_")
        if "norm_point" not in self._cache:
            if isinstance(self.energy_, list):
                x = np.stack(list(map(self._norm_point, self.energy_, self.result_)))
            else:
                x = self._norm_point(self.energy_, self.result_)
            self._cache["norm_point"] = self._paint(x)
        return np.asarray(self._cache["norm_point"])

    def _norm_point(self, energy: Any, result: Any) -> Floats:
        n_jobs = getattr(self, "n_jobs", None)
        return min_norm_point(energy, solver=self._fit_solver, warm_start=result, n_jobs=n_jobs).x

    def _adopt(
        self, labelling: Labelling, shape: tuple[int, ...], clusters: Ints | None = None
    ) -> Ints:
        """Set the shared fitted attributes, and return each sample's class index.

        `shape` is that of the samples. `clusters` is flat, and maps them to the ground set.
        """
        self._shape = shape
        self._clusters = clusters
        self._fit_solver = self.solver
        self._cache: dict[str, Any] = {}
        self.energy_ = labelling.energy
        self.result_ = labelling.result
        self.solver_ = labelling.solver
        self.n_iter_ = labelling.n_iter
        if isinstance(self.result_, list):
            self.minimizer_ = self._paint(np.stack([part.minimizer for part in self.result_]))
        else:
            self.minimizer_ = self._paint(self.result_.minimizer)
        return self._paint(labelling.labels)

    def _paint(self, values: NDArray[Any]) -> NDArray[Any]:
        """Spread the last axis of `values` from the ground set over the samples."""
        painted = values.copy() if self._clusters is None else values[..., self._clusters]
        return painted.reshape(values.shape[:-1] + self._shape)

    @contextmanager
    def _all_or_nothing(self) -> Iterator[None]:
        """Put the attributes back as they were if the block raises or is interrupted."""
        before = dict(vars(self))
        try:
            yield
        except BaseException:
            self.__dict__ = before
            raise

    def _check_shared_params(self) -> None:
        """Check `solver` and `smoothness`."""
        if self.solver not in SOLVERS:
            raise ValueError(f"solver is {self.solver!r}; choose one of {SOLVERS}.")
        check_weight(self.smoothness, "smoothness")

    def __dir__(self) -> list[str]:
        # scikit-learn's own __dir__ and HTML repr read every attribute, setting off a solve.
        pending = () if "norm_point" in vars(self).get("_cache", ()) else ("norm_point_",)
        return [
            name for name in object.__dir__(self) if name not in pending and hasattr(self, name)
        ]

    def __getstate__(self) -> dict[str, Any]:
        state = stamp(super().__getstate__())
        if "_cache" in state:
            state["_cache"] = {}
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(self._migrate(*unstamp(state)))

    def _migrate(self, state: dict[str, Any], version: int) -> dict[str, Any]:
        """Return the attributes of a pickle with this state version in today's form."""
        return state


def check_weight(value: float, name: str) -> None:
    """Check that a parameter is a number from 0 to `MAX_WEIGHT`."""
    check_scalar(value, name, Real, min_val=0)
    if not value <= MAX_WEIGHT:
        raise ValueError(f"{name} is {value}; it must be a finite number from 0 to {MAX_WEIGHT:g}.")
