"""What the workers run, and the results that pass between them.

Results have a `__sizeof__`, by which Dask decides what to move and what to spill.
"""

import math
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from skmnp._typing import Ints, Mask
from skmnp.blockwise import _block, _bounds, _remainder
from skmnp.blockwise._block import BlockEnergy, face
from skmnp.blockwise._bounds import Decision
from skmnp.blockwise._partition import Box, Partition, Position, Shape, sides_of
from skmnp.blockwise._remainder import OPEN, Nodes, States

# From sorted records and their neighbours to their new states.
Rule: TypeAlias = Callable[[Nodes, Ints], States]


@dataclass(frozen=True)
class FirstRound:
    """What a block's first round leaves.

    `faces` are the states of its outer layers, and `rim` the weights that leave them, by direction.
    """

    remainder: Nodes | Path
    mask: bytes
    value: float
    faces: list[States]
    rim: dict[int, NDArray[Any]]

    def __sizeof__(self) -> int:
        arrays = self.remainder, *self.faces, *self.rim.values()
        return len(self.mask) + sum(getattr(array, "nbytes", 0) for array in arrays)


@dataclass(frozen=True)
class Members:
    """The elements that a task put into the set, as a compressed mask for each block."""

    masks: dict[Position, bytes]

    def __sizeof__(self) -> int:
        return sum(map(len, self.masks.values()))


class Report(NamedTuple):
    """What the client learns of a task: the records that it was given and left, and their worth.

    `blocks` are the keys of its `Members`.
    """

    n_given: int
    n_nodes: int
    n_open: int
    value: float
    blocks: tuple[Position, ...]


class Outputs(NamedTuple):
    """The three results of a task, or their keys."""

    remainder: Any
    members: Any
    report: Any


def first_round(box: Box, shape: Shape, folder: Path | None, energy: BlockEnergy) -> FirstRound:
    """Decide what a block can alone."""
    ndim = len(shape)
    state, inside, value = _block.bound_block(energy)
    nodes = _block.open_records(energy, state, box, shape)
    faces = [state[face(direction, ndim)].copy() for direction in range(2 * ndim)]
    # Of the two blocks that an edge joins, the later one counts it.
    rim = {axis: weights[face(axis, ndim)].copy() for axis, weights in enumerate(energy.weights)}
    return FirstRound(_remainder.store(nodes, folder), _pack(inside), value, faces, rim)


def second_round(
    blocks: Partition,
    position: Position,
    directions: list[int],
    folder: Path | None,
    first: FirstRound,
    neighbours: list[list[States]],
) -> Outputs:
    """Decide what a block can, given the faces of its `neighbours` in these `directions`."""
    box, shape = blocks.box(position), blocks.shape
    beyond = {k: faces[-1 - k] for k, faces in zip(directions, neighbours, strict=True)}
    value = first.value + sum(
        _block.parting(weights, first.faces[k], beyond[k])
        for k, weights in first.rim.items()
        if k in beyond
    )
    nodes = _remainder.join([first.remainder])
    n_given, mask = len(nodes), first.mask
    around = _block.states_beyond(nodes, beyond, box, shape)
    if nodes["weights"][around != OPEN].any():
        decision = _apply(_bounds.bound, _remainder.contract(nodes, around), shape)
        nodes, value = decision.remainder, value + decision.value
        mask = _pack(_unpack(sides_of(box), [mask]) | _mask_of(decision.inside, box, shape))
    return _outputs(n_given, nodes, {position: mask}, value, folder)


def later_round(rule: Rule, blocks: Partition, folder: Path | None, pieces: list[Any]) -> Outputs:
    """Join pieces of the remainder, and apply a rule to them."""
    nodes = _remainder.join(pieces)
    remainder, inside, value = _apply(rule, nodes, blocks.shape)
    owners = blocks.locate(np.unravel_index(inside, blocks.shape))
    order = np.argsort(owners, kind="stable")
    numbers, starts = np.unique(owners[order], return_index=True)
    masks = {}
    for number, own in zip(numbers, np.split(inside[order], starts)[1:], strict=True):
        position = tuple(map(int, np.unravel_index(number, blocks.counts)))
        masks[position] = _pack(_mask_of(own, blocks.box(position), blocks.shape))
    return _outputs(len(nodes), remainder, masks, value, folder)


def unpack(position: Position, sides: Shape, members: list[Members]) -> Mask:
    """Return a block of the set, from all that was found in it."""
    return _unpack(sides, [found.masks[position] for found in members])


def _apply(rule: Rule, nodes: Nodes, shape: Shape) -> Decision:
    neighbours = _remainder.find_neighbours(nodes, shape)
    return _bounds.settle(nodes, neighbours, rule(nodes, neighbours))


def _outputs(
    n_given: int, nodes: Nodes, masks: dict[Position, bytes], value: float, folder: Path | None
) -> Outputs:
    n_open = int(np.count_nonzero(nodes["state"] == OPEN))
    report = Report(n_given, len(nodes), n_open, value, tuple(masks))
    return Outputs(_remainder.store(nodes, folder), Members(masks), report)


def _mask_of(index: Ints, box: Box, shape: Shape) -> Mask:
    mask, points = np.zeros(sides_of(box), bool), np.unravel_index(index, shape)
    mask[tuple(x - part.start for x, part in zip(points, box, strict=True))] = True
    return mask


def _pack(mask: Mask) -> bytes:
    return zlib.compress(np.packbits(mask).tobytes(), level=1)


def _unpack(sides: Shape, masks: list[bytes]) -> Mask:
    bits = np.bitwise_or.reduce([np.frombuffer(zlib.decompress(m), np.uint8) for m in masks])
    return np.unpackbits(bits, count=math.prod(sides)).view(bool).reshape(sides)
