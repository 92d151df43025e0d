"""Sweeps over a family of moves, until none of them lowers the energy."""

from collections.abc import Sequence
from typing import Any, Protocol

from skmnp._typing import Ints
from skmnp.solvers._budget import Budget

# The gain that a move must bring, relative to the terms that it changes.
GAIN_TOL = 1e-13


class StoppedError(Exception):
    """The budget ran out within a move, which left the labels as they were."""


class Moves(Protocol):
    """Labels that each move improves in place."""

    labels: Ints

    @property
    def moves(self) -> Sequence[Any]:
        """The names of the moves."""

    def make(self, move: Any, /) -> float:
        """Make the best move of this name if it gains, and return the change of energy."""


class Descent:
    """One run. `value` is the energy so far, and `n_sweeps` counts the finished sweeps."""

    def __init__(self, budget: Budget, value: float) -> None:
        self.budget, self.value, self.n_sweeps = budget, value, 0

    def poll(self) -> bool:
        """Report to the budget, and return whether the run may go on."""
        return self.budget.allows(self.n_sweeps, lambda: {"value": self.value})

    def run(self, family: Moves) -> bool:
        """Return whether the labels reached a local minimum, or a sweep gained less than `tol`."""
        # A move that has just gained cannot gain again until another has.
        n_idle, n_moves = 0, len(family.moves)
        while True:
            before = self.value
            for move in family.moves:
                try:
                    change = family.make(move) if self.poll() else None
                except StoppedError:
                    change = None
                if change is None:
                    return False
                self.value, n_idle = self.value + change, 1 if change else n_idle + 1
                if n_idle == n_moves:
                    break
            self.n_sweeps += 1
            if n_idle == n_moves or before - self.value < self.budget.tol * abs(self.value):
                self.poll()
                return True
