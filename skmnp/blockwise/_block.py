"""The first two rounds of a block: a cut of all its elements, and one of what that leaves open."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from skmnp._typing import Floats, Mask
from skmnp.blockwise import _remainder
from skmnp.blockwise._bounds import bracket
from skmnp.blockwise._partition import Box, Shape, sides_of
from skmnp.blockwise._remainder import ABSENT, IN, OPEN, OUT, Nodes, States
from skmnp.functions import Cut


@dataclass(frozen=True)
class BlockEnergy:
    """The terms that touch a block.

    The weights of an axis are one longer along it than the block: they start and end with the
    edges that leave the block, which weigh 0 at the border of the grid.
    """

    unary: Floats
    weights: list[NDArray[Any]]


def along(axis: int, part: slice | int) -> tuple[Any, ...]:
    """Return the index that takes `part` of one axis, and all of the others."""
    return (*[slice(None)] * axis, part, ...)


def face(direction: int, ndim: int) -> tuple[Any, ...]:
    """Return the index of the layer that a block ends with in a direction, as a record counts."""
    if direction < ndim:
        return along(direction, slice(1))
    return along(2 * ndim - 1 - direction, slice(-1, None))


def edges_touching(box: Box, axis: int, shape: Shape) -> Box:
    """Return the part of an axis's weights that touches a box."""
    part = slice(max(box[axis].start - 1, 0), min(box[axis].stop, shape[axis] - 1))
    return (*box[:axis], part, *box[axis + 1 :])


def pad_weights(weights: NDArray[Any], axis: int, box: Box, shape: Shape) -> NDArray[Any]:
    """Give the weights of the edges that touch a box the form that `BlockEnergy` has."""
    widths = [(0, 0)] * len(shape)
    widths[axis] = int(box[axis].start == 0), int(box[axis].stop == shape[axis])
    return np.pad(weights, widths) if any(widths[axis]) else weights


def bound_block(energy: BlockEnergy) -> tuple[States, Mask, float]:
    """Return the states that the bounds prove, the set so far, and the decided terms' value."""
    unary, slack = energy.unary, np.zeros(energy.unary.shape)
    for axis, weights in enumerate(energy.weights):
        for end in along(axis, 0), along(axis, -1):
            slack[end] += weights[end]
    inner = [weights[along(axis, slice(1, -1))] for axis, weights in enumerate(energy.weights)]
    cut = Cut.from_grid(unary.shape, inner)
    state = bracket(unary.ravel(), slack.ravel(), cut).reshape(unary.shape)
    inside = state == IN
    value = float(unary[inside].sum())
    for axis, weights in enumerate(inner):
        value += parting(weights, state[along(axis, slice(-1))], state[along(axis, slice(1, None))])
    return state, inside, value


def parting(weights: NDArray[Any], tails: States, heads: States) -> float:
    """Return the weight of the edges that are known to have one end in the set and one out."""
    return float(weights[tails + heads == OUT + IN].sum(dtype=np.float64))


def open_records(energy: BlockEnergy, state: States, box: Box, shape: Shape) -> Nodes:
    """Return the records of a block's open elements."""
    points = np.unravel_index(np.flatnonzero(state == OPEN), state.shape)
    nodes = _remainder.new_nodes(len(points[0]), state.ndim, energy.weights[0].dtype)
    corner = (part.start for part in box)
    nodes["index"] = np.ravel_multi_index(tuple(map(np.add, points, corner)), shape)
    nodes["state"], nodes["costs"][:, IN] = OPEN, energy.unary[points]
    for axis, weights in enumerate(energy.weights):
        nodes["weights"][:, axis] = weights[points]
        nodes["weights"][:, -1 - axis] = weights[along(axis, slice(1, None))][points]
    padded = np.pad(state, 1, constant_values=ABSENT)
    centres = np.ravel_multi_index(tuple(x + 1 for x in points), padded.shape)
    around = [padded.take(centres + step) for step in _remainder.steps(padded.shape)]
    return _remainder.contract(nodes, np.column_stack(around))


def states_beyond(nodes: Nodes, faces: dict[int, States], box: Box, shape: Shape) -> States:
    """Return the states at the ends of the nodes' edges, given the neighbours' `faces`."""
    points = np.unravel_index(nodes["index"], shape)
    points = tuple(x - part.start for x, part in zip(points, box, strict=True))
    around = np.empty(nodes["weights"].shape, np.int8)
    for direction, column in enumerate(around.T):
        states = np.full(sides_of(box), OPEN, np.int8)
        states[face(direction, len(box))] = faces.get(direction, OPEN)
        column[:] = states[points]
    return around
