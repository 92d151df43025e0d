"""When a run stops, and whom it tells."""

from __future__ import annotations

import math
import numbers
import time
import warnings
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, TypeAlias

from skmnp.functions._deadline import deadline
from skmnp.solvers._results import Progress

Callback: TypeAlias = Callable[[Progress], object]

# Wolfe has no useful bound on its passes, so a run without a limit of the user's has this one.
DEFAULT_MAX_ITER = 100_000
DEFAULT_MAX_MEMORY = 2**30
# More than any machine has, and small enough to stay finite in the sizes of corrals.
_MOST_BYTES = 2.0**62
# Compiled loops return to Python about this often, in seconds, so that Ctrl-C gets through.
_SLICE = 0.05
# The operations in one slice, which bound it when iterations suddenly get dearer.
SLICE_WORK = 2e8
# The most that a stride grows by, since a first iteration can be much cheaper than the next.
_STRIDE_GROWTH = 4
PRECISION = "the precision of float64"


class Budget:
    """The limits of one run. As a context manager it closes the progress bar."""

    def __init__(
        self,
        tol: float,
        max_iter: int | None,
        max_time: float | None,
        callback: Callback | None,
        verbose: bool,
    ) -> None:
        self.tol = check_number(tol, "tol")
        self.max_iter = DEFAULT_MAX_ITER if max_iter is None else check_count(max_iter, "max_iter")
        self.max_time = math.inf if max_time is None else check_number(max_time, "max_time")
        if not (callback is None or callable(callback)):
            raise TypeError(f"callback must be callable or None, got {type(callback).__name__}.")
        self.callback = callback
        self.verbose = verbose
        # What the user's limits stopped the run with, if they did.
        self.stopped_by: str | None = None
        self._bar: Any = None
        self._start = self._last = time.perf_counter()
        self._stride = 1

    def __enter__(self) -> Budget:
        if self.verbose:
            from tqdm.auto import tqdm

            self._bar = tqdm(desc="skmnp")
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()

    @property
    def seconds_left(self) -> float:
        """What remains of `max_time`."""
        return max(self._start + self.max_time - time.perf_counter(), 0.0)

    def in_time(self) -> AbstractContextManager[None]:
        """Return a block that ends when time is up, between two calls of a user's function.

        What it leaves unfinished must be safe to abandon. The next `allows` returns False.
        """
        return deadline(self._start + self.max_time)

    def stride(self, n_iter: int) -> int:
        """Return how many iterations to run before the next call of `allows`."""
        now = time.perf_counter()
        if self.callback is None:
            growth = _SLICE / max(now - self._last, _SLICE / _STRIDE_GROWTH)
            self._stride = min(max(int(self._stride * growth), 1), DEFAULT_MAX_ITER)
        self._last = now
        return min(self._stride, self.max_iter - n_iter)

    def allows(self, n_iter: int, describe: Callable[[], dict[str, Any]] = dict) -> bool:
        """Report `n_iter` finished iterations, and return whether the run may go on."""
        now = time.perf_counter()
        if self.callback is not None or self._bar is not None:
            self._report(Progress(n_iter=n_iter, seconds=now - self._start, **describe()))
        if now >= self._start + self.max_time:
            self.stopped_by = f"max_time={self.max_time:g}"
        elif n_iter >= self.max_iter:
            self.stopped_by = f"max_iter={self.max_iter}"
        return self.stopped_by is None

    def _report(self, progress: Progress) -> None:
        if self._bar is not None:
            if progress.gap is not None:
                self._bar.set_postfix(gap=progress.gap, refresh=False)
            self._bar.update(progress.n_iter - self._bar.n)
        if self.callback is not None:
            try:
                self.callback(progress)
            except StopIteration:
                self.stopped_by = "the callback"

    def warn(self, what: str, stacklevel: int = 3) -> None:
        """Warn that the run ended early, and `what` it returns."""
        # scikit-learn takes a second to import, which a run that converges need not pay.
        from sklearn.exceptions import ConvergenceWarning

        warnings.warn(
            f"The solver was stopped by {self.stopped_by or PRECISION} before it converged; "
            f"{what}.",
            ConvergenceWarning,
            stacklevel=stacklevel,
        )


def check_number(value: Any, name: str) -> float:
    """Return a number that must not be negative."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, got {value!r}.")
    if not float(value) >= 0:
        raise ValueError(f"{name} is {value}; it must be >= 0.")
    return float(value)


def check_bytes(max_memory: Any) -> float:
    """Return `max_memory` as a finite number."""
    return min(check_number(max_memory, "max_memory"), _MOST_BYTES)


def check_count(value: Any, name: str) -> int:
    """Return an integer that must be positive."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer, got {value!r}.")
    if int(value) < 1:
        raise ValueError(f"{name} is {value}; it must be >= 1.")
    return int(value)
