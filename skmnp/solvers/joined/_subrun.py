"""The budgets of runs within a run."""

from collections.abc import Callable
from typing import Any, TypeAlias

from skmnp.solvers._budget import Budget

Fields: TypeAlias = dict[str, Any]


class Subrun(Budget):
    """Spends what a parent has left after `spent` iterations.

    `translate` turns the inner run's progress into the outer run's.
    """

    def __init__(
        self, parent: Budget, spent: int, translate: Callable[[Fields], Fields], tol: float = 0.0
    ) -> None:
        n_left = max(parent.max_iter - spent, 1)
        super().__init__(tol, n_left, parent.seconds_left, parent.callback, False)
        self._parent, self._spent, self._translate = parent, spent, translate

    def allows(self, n_iter: int, describe: Callable[[], Fields] = dict) -> bool:
        """Report to the parent, and return whether it lets the run go on."""
        allowed = self._parent.allows(self._spent + n_iter, lambda: self._translate(describe()))
        self.stopped_by = self._parent.stopped_by
        return allowed


def time_only(parent: Budget) -> Budget:
    """Return the budget of a step that counts no iterations and reports nothing."""
    return Budget(0.0, None, parent.seconds_left, None, False)
