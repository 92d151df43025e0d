"""What is left of an energy once part of the minimizer is known, as one record for each node.

A record has the node's flat `index` in the grid; its `state`; its `costs` out of the set and in
it, which include the edges to decided nodes; the `weights` of its other edges, back along each
axis and then forward along each in reverse, so that neighbours come by rising index; and a `guess`
at its label. A decided node keeps its record while it has an edge whose other end has not been
told. Records can be regrouped in any way, since each is complete in itself.
"""

import math
import uuid
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from skmnp._typing import Floats, Ints, Mask, Sparse
from skmnp.blockwise._partition import Box, Shape

Nodes: TypeAlias = NDArray[np.void]
States: TypeAlias = NDArray[np.int8]

# The states of a node. ABSENT is that of a neighbour which another task has.
OUT, IN, OPEN, ABSENT = range(4)
# What is left of a sum and still counts as 0, relative to what was added. As in the flow engine,
# this keeps a tie such as 0.3 - 0.1 - 0.2 a tie.
SUM_TOL = 2.0**-49


def new_nodes(count: int, ndim: int, weight_type: Any) -> Nodes:
    """Return records that are all zero."""
    fields = [("index", np.int64), ("costs", np.float64, 2), ("weights", weight_type, 2 * ndim)]
    return np.zeros(count, np.dtype([*fields, ("state", np.int8), ("guess", bool)], align=True))


def steps(shape: Shape) -> Ints:
    """Return the change of the flat index along each of a node's edges."""
    strides = np.array([math.prod(shape[axis + 1 :]) for axis in range(len(shape))], np.int64)
    return np.concatenate([-strides, strides[::-1]])


def add_rounded(values: Floats, change: Floats) -> Floats:
    """Return the sum, with 0 where only rounding error is left of it."""
    total = values + change
    return np.where(np.abs(total) < SUM_TOL * np.abs(change), 0.0, total)


def find_neighbours(nodes: Nodes, shape: Shape) -> Ints:
    """Return the position among sorted nodes of each edge's other end, or -1 if it is not there."""
    index, weights = np.ascontiguousarray(nodes["index"]), nodes["weights"]
    neighbours = np.full(weights.shape, -1, np.int32)
    for back, step in enumerate(steps(shape)[: len(shape)]):
        heads = np.flatnonzero(weights[:, back])
        wanted = index[heads] + step
        tails = np.searchsorted(index, wanted)
        found = index[tails] == wanted
        heads, tails = heads[found], tails[found]
        neighbours[heads, back], neighbours[tails, -1 - back] = tails, heads
    return neighbours


def adjacency(nodes: Nodes, neighbours: Ints) -> Sparse:
    """Return the weights of the edges among the nodes, as a symmetric matrix."""
    present = neighbours >= 0
    first = np.zeros(len(nodes) + 1, np.int32)
    np.cumsum(present.sum(axis=1), out=first[1:])
    weights = nodes["weights"][present].astype(np.float64, copy=False)
    return sp.csr_array((weights, neighbours[present], first), shape=(len(nodes),) * 2)


def total_weight(nodes: Nodes, where: Mask) -> Floats:
    """Return the sum of the chosen edges' weights at each node."""
    total = np.zeros(len(nodes))
    for weights, chosen in zip(nodes["weights"].T, where.T, strict=True):
        total += np.where(chosen, weights, 0)
    return total


def contract(nodes: Nodes, around: States) -> Nodes:
    """Turn edges to decided nodes into costs, in place, and return the records still needed.

    `around` has the state at each edge's other end.
    """
    is_open, costs = nodes["state"] == OPEN, nodes["costs"]
    costs[:, IN] = add_rounded(costs[:, IN], total_weight(nodes, around == OUT))
    costs[:, OUT] += total_weight(nodes, around == IN)
    costs[~is_open] = 0
    live = (around == ABSENT) | ((around == OPEN) & is_open[:, None])
    nodes["weights"][~live] = 0
    return take(nodes, np.flatnonzero(is_open | nodes["weights"].any(axis=1)))


def take(nodes: Nodes, positions: Ints) -> Nodes:
    """Return some records. NumPy's indexing would copy them field by field, far more slowly."""
    return np.asarray(nodes.take(positions))


def join(stored: Sequence[Nodes | Path]) -> Nodes:
    """Return the records of all parts in a new array, by rising index."""
    parts = list(map(load, stored))
    raw = f"V{parts[0].itemsize}"
    nodes = np.concatenate([part.view(raw) for part in parts]).view(parts[0].dtype)
    return take(nodes, np.argsort(nodes["index"], kind="stable"))


def select(shape: Shape, box: Box, stored: Nodes | Path) -> Nodes:
    """Return the records that lie in a box."""
    nodes = load(stored)
    inside = np.ones(len(nodes), bool)
    for x, part in zip(np.unravel_index(nodes["index"], shape), box, strict=True):
        inside &= (part.start <= x) & (x < part.stop)
    return take(nodes, np.flatnonzero(inside))


def store(array: NDArray[Any], folder: Path | None) -> NDArray[Any] | Path:
    """Move an array to a file in `folder`, if there is one."""
    if folder is None or not len(array):
        return array
    path = folder / f"{uuid.uuid4().hex}.npy"
    np.save(path, array)
    return path


def load(stored: NDArray[Any] | Path) -> NDArray[Any]:
    """Undo `store`. The array may be shared, and must not be changed."""
    return np.load(stored) if isinstance(stored, Path) else stored
