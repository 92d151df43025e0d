"""The budget of a run within a run."""

from collections.abc import Callable
from typing import Any

from skmnp.solvers._budget import Budget


class Subrun(Budget):
    """Spends a parent's budget, after `spent` iterations. It has no tolerance of its own."""

    def __init__(self, parent: Budget, spent: int) -> None:
        super().__init__(0.0, max(parent.max_iter - spent, 1), None, parent.callback, False)
        self._parent, self._spent = parent, spent

    def allows(self, n_iter: int, describe: Callable[[], dict[str, Any]] = dict) -> bool:
        """Report to the parent, which the values of a part would only mislead."""
        allowed = self._parent.allows(self._spent + n_iter)
        self.stopped_by = self._parent.stopped_by
        return allowed
