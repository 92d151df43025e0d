"""The nodes that stand for a term's groups in a network."""

from typing import NamedTuple

import numpy as np

from skmnp._typing import Floats, Ints
from skmnp._validation import MAX_ENTRIES, check_memory

# A link is two arcs, with their indices, beside the copy that carries its flow to the next round.
_BYTES_PER_LINK = 100


class Nodes(NamedTuple):
    """Node j has the links ``starts[j]`` up to ``starts[j + 1]``, at least one.

    A link joins it to the element in `targets`, or for -1 to the node before. `inward` and
    `outward` are the capacities left towards node j and away from it, and `x` is as in a network.
    """

    x: Floats
    starts: Ints
    targets: Ints
    inward: Floats
    outward: Floats


NO_NODES = Nodes(np.empty(0), np.zeros(1, np.intc), np.empty(0, np.intc), np.empty(0), np.empty(0))


def link_starts(counts: Ints) -> Ints:
    """Return `starts` for nodes with these numbers of links, or refuse so many."""
    total = int(counts.sum(dtype=np.int64))
    check_memory(_BYTES_PER_LINK * total, f"A flow with {total:,} links to groups")
    if total > MAX_ENTRIES // 2:
        raise ValueError(f"F needs {total:,} links to groups; flow takes {MAX_ENTRIES // 2:,}.")
    starts = np.zeros(len(counts) + 1, np.intc)
    np.cumsum(counts, out=starts[1:])
    return starts
