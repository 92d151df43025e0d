"""A good labelling of components that no task has room for.

Cubes of nodes first move as one, which makes the problem small enough for one cut. Rounds of boxes
then improve the result, each with its rim held, so that no two boxes can undo each other's gain.
"""

import math
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from skmnp._typing import Ints
from skmnp.blockwise import _bounds, _remainder
from skmnp.blockwise._graph import Graph
from skmnp.blockwise._partition import Shape, sides_of
from skmnp.blockwise._remainder import IN, OPEN, Nodes, States
from skmnp.blockwise._rounds import Rounds
from skmnp.functions import Cut

# Rounds of improvement, beyond one for each axis: so many put every point well inside some box.
EXTRA_ROUNDS = 1


def approximate(rounds: Rounds) -> None:
    """Label all of the remainder, without proof."""
    graph, shape, side = Graph(), rounds.shape, _cube_side(rounds)
    coarse = [
        graph.add("coarsen", partial(_coarsen, shape, side), p) for p in rounds.parts.values()
    ]
    chosen = graph.add("coarse_cut", partial(_cut_coarse, _coarse_shape(shape, side)), coarse)
    tasks = {}
    for position, part in rounds.parts.items():
        guessed = graph.inline(partial(_guess, shape, side), part, chosen)
        tasks[position] = rounds.decide(graph, "guess", _improve, [guessed])
    rounds.run("Approximating", graph, rounds.boxes, tasks)
    for _ in range(len(shape) + EXTRA_ROUNDS):
        rounds.advance(_improve)
    # The value is complete only when the ends of every edge have met in some box.
    while rounds.parts:
        rounds.advance(_accept)


def _cube_side(rounds: Rounds) -> int:
    """Return the least side for which the cubes that hold a node are sure to fit a task."""
    side = 2
    while math.prod(_coarse_shape(rounds.shape, side)) > rounds.capacity:
        cubes = (
            min(report.n_nodes, math.prod(n // side + 2 for n in sides_of(rounds.boxes.box(p))))
            for p, report in rounds.reports.items()
        )
        if sum(cubes) <= rounds.capacity:
            break
        side += 1
    return side


def _coarse_shape(shape: Shape, side: int) -> Shape:
    return tuple(-(-length // side) for length in shape)


def _cubes(nodes: Nodes, shape: Shape, side: int) -> Ints:
    points = tuple(x // side for x in np.unravel_index(nodes["index"], shape))
    return np.asarray(np.ravel_multi_index(points, _coarse_shape(shape, side)))


def _coarsen(shape: Shape, side: int, part: Nodes | Path) -> Nodes:
    """Return the records of the cubes.

    An outline need not follow their faces, so an edge through a face weighs as much as the
    lightest on its line from the middle of one cube to that of the next. An infinite one stays so.
    """
    nodes = _remainder.load(part)
    neighbours, coarse = _remainder.find_neighbours(nodes, shape), nodes.copy()
    coarse["index"], coarse["weights"] = _cubes(nodes, shape, side), 0
    for axis, x in enumerate(np.unravel_index(nodes["index"], shape)):
        for out, back, layer in (axis, -1 - axis, 0), (-1 - axis, axis, side - 1):
            weights = nodes["weights"][:, out]
            starts = np.flatnonzero((x % side == layer) & (weights > 0))
            line = [
                *_walk(starts, neighbours[:, out], side),
                *_walk(starts, neighbours[:, back], side),
            ]
            on_line = weights[line]
            lightest = on_line.min(axis=0, where=on_line > 0, initial=np.inf)
            coarse["weights"][starts, out] = np.where(np.isinf(weights[starts]), np.inf, lightest)
    return _add_up([coarse])


def _walk(here: Ints, following: Ints, side: int) -> Iterator[Ints]:
    """Yield the nodes along half a side. A walk that leaves the part stays at its last node."""
    for _ in range(side // 2 + 1):
        yield here
        here = np.where(following[here] < 0, here, following[here])


def _add_up(parts: list[Nodes]) -> Nodes:
    """Return one open record for each index, with the sums of the costs and of the weights."""
    nodes = _remainder.join(parts)
    index, starts = np.unique(nodes["index"], return_index=True)
    sums = _remainder.new_nodes(len(index), nodes["weights"].shape[1] // 2, np.float64)
    sums["index"], sums["state"] = index, OPEN
    for field in "costs", "weights":
        sums[field] = np.add.reduceat(nodes[field], starts, dtype=np.float64)
    return sums


def _cut_coarse(shape: Shape, parts: list[Nodes]) -> Ints:
    cubes = _add_up(parts)
    state = _bounds.bound(cubes, _remainder.find_neighbours(cubes, shape))
    return np.asarray(cubes["index"][state == IN])


def _guess(shape: Shape, side: int, part: Nodes | Path, chosen: Ints) -> Nodes:
    nodes = _remainder.load(part).copy()
    nodes["guess"] = np.isin(_cubes(nodes, shape, side), chosen)
    return nodes


def _improve(nodes: Nodes, neighbours: Ints) -> States:
    """Replace the guesses by the best ones that agree with them on the rim, and decide nothing."""
    on_rim = ((neighbours < 0) & (nodes["weights"] > 0)).any(axis=1)
    held = np.where(on_rim, _accept(nodes, neighbours), nodes["state"])
    cut = Cut(_remainder.adjacency(nodes, neighbours))
    nodes["guess"] = _bounds.cut_with(_bounds.unary_of(nodes, held), cut).minimizer
    return np.array(nodes["state"])


def _accept(nodes: Nodes, neighbours: Ints) -> States:
    return np.where(nodes["state"] == OPEN, nodes["guess"], nodes["state"]).astype(np.int8)
