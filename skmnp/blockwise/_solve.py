"""The order of the rounds, and the memory that they may take."""

import math
import warnings
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from skmnp._validation import MAX_ENTRIES
from skmnp.blockwise._approximation import approximate
from skmnp.blockwise._components import solve_components
from skmnp.blockwise._graph import Graph, Scheduler
from skmnp.blockwise._partition import Box, Partition
from skmnp.blockwise._result import BlockwiseResult
from skmnp.blockwise._rounds import Rounds
from skmnp.blockwise._sources import require_dask

# What a task needs at its peak for each record: so much, and so much more for each axis.
BYTES_PER_NODE, BYTES_PER_AXIS = 170, 100
# A box needs this side for shifted rounds to bring both ends of every edge together soon.
LEAST_SIDE = 3
# A round that removes a smaller share of the remainder is the last of its size.
LEAST_PROGRESS = 0.05


def task_capacity(scheduler: Scheduler, shape: tuple[int, ...]) -> int:
    """Return the most elements that one task may hold."""
    memory = scheduler.task_memory()
    each = BYTES_PER_NODE + BYTES_PER_AXIS * len(shape)
    least = each * math.prod(min(length, LEAST_SIDE) for length in shape)
    if not memory >= least:
        raise ValueError(
            f"max_memory is {memory}, but a task on this grid needs at least {least:,} bytes."
        )
    return int(min(memory / each, MAX_ENTRIES / (2 * len(shape))))


def solve(
    scheduler: Scheduler,
    graph: Graph,
    energy: Callable[[Box], Any],
    blocks: Partition,
    capacity: int,
) -> BlockwiseResult:
    """Minimize an energy. `energy` gives the input of `graph` that is a block's `BlockEnergy`."""
    with ExitStack() as stack:
        folder = None
        if scheduler.is_local:
            parent = require_dask().config.get("temporary-directory", None)
            # After an error, tasks on other threads may still be writing there.
            temporary = TemporaryDirectory(prefix="skmnp-", dir=parent, ignore_cleanup_errors=True)
            folder = Path(stack.enter_context(temporary))
        rounds = Rounds(scheduler, blocks, capacity, folder)
        rounds.start(graph, energy)
        _prove(rounds)
        n_open, open_counts = rounds.n_open, tuple(rounds.open_counts)
        if rounds.parts:
            approximate(rounds)
    return BlockwiseResult(
        minimizer=rounds.minimizer(),
        value=rounds.value,
        exact=not n_open,
        n_open=n_open,
        open_counts=open_counts,
    )


def _prove(rounds: Rounds) -> None:
    """Run rounds while they pay, then larger ones, and solve what is left by components."""
    for budget in sorted({rounds.budget, rounds.capacity}):
        rounds.budget = budget
        while before := rounds.n_nodes:
            rounds.advance()
            if rounds.n_nodes > (1 - LEAST_PROGRESS) * before:
                break
    if rounds.parts:
        solve_components(rounds)


def warn_of_open(n_open: int, capacity: int, stacklevel: int) -> None:
    """Say that a result is not proven."""
    from sklearn.exceptions import ConvergenceWarning

    warnings.warn(
        f"{n_open:,} elements are in components of more than the {capacity:,} that a task has "
        "memory for, so their labels are not proven optimal. Give each thread more memory, or "
        "make the unaries stronger against the weights.",
        ConvergenceWarning,
        stacklevel=stacklevel + 1,
    )
