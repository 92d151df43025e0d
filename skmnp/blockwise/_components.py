"""Solving the remainder by its connected components, each whole in one task."""

from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from skmnp._typing import Ints, Mask
from skmnp.blockwise import _bounds, _remainder
from skmnp.blockwise._graph import Graph, Kept
from skmnp.blockwise._partition import Position, Shape
from skmnp.blockwise._remainder import Nodes, States
from skmnp.blockwise._rounds import Rounds

# The batch of a component that no task has room for.
TOO_LARGE = -1


class _Fragments(NamedTuple):
    """The components within one part: each node's, and their sizes.

    `exits` has, for each direction, the fragments of the edges that leave the part. Both sides of
    a face have the same edges, in the same order.
    """

    labels: Ints | Path
    sizes: Ints
    exits: list[Ints]


def solve_components(rounds: Rounds) -> None:
    """Solve every component that fits a task, and leave the others as the remainder."""
    labels, batches = _find_batches(rounds)
    graph = Graph()
    pieces: dict[int, list[Any]] = {}
    left = {}
    for position, part in rounds.parts.items():
        for batch in np.unique(batches[position]).tolist():
            choose = partial(_select, batches[position] == batch)
            piece = rounds.piece(graph, "components", choose, part, labels[position])
            if batch == TOO_LARGE:
                left[position] = rounds.decide(graph, "too_large", _unchanged, [piece])
            else:
                pieces.setdefault(batch, []).append(piece)
    solved = [rounds.decide(graph, "components", _bounds.bound, own) for own in pieces.values()]
    rounds.run("Components", graph, rounds.boxes, left, solved)
    rounds.open_counts.append(rounds.n_open)


def _find_batches(rounds: Rounds) -> tuple[dict[Position, Kept], dict[Position, Ints]]:
    """Return, for each part, the fragment of each node and the batch of each fragment."""
    graph = Graph()
    split = partial(_find_fragments, rounds.shape, rounds.folder)
    found = {p: graph.add("fragments", split, part) for p, part in rounds.parts.items()}
    sizes = [graph.add("fragment_sizes", _sizes, key) for key in found.values()]
    links = {}
    for head in found:
        for axis, tail in rounds.boxes.neighbours(head).items():
            if axis < len(head) and tail in found:
                forward = graph.add("exits", partial(_exits, -1 - axis), found[tail])
                back = graph.add("exits", partial(_exits, axis), found[head])
                links[tail, head] = graph.add("links", _link, forward, back)
    fetch = [*sizes, *links.values()]
    values, kept = rounds.scheduler.run("Finding components", graph, fetch, list(found.values()))
    starts = np.cumsum([0, *map(len, values[: len(found)])])
    first = dict(zip(found, starts, strict=False))
    pairs = [np.empty((2, 0), np.int64)]
    for (tail, head), pair in zip(links, values[len(found) :], strict=True):
        pairs.append(pair + np.array([[first[tail]], [first[head]]]))
    batches = _pack(np.concatenate(values[: len(found)]), np.hstack(pairs), rounds.capacity)
    by_part = dict(zip(found, np.split(batches, starts[1:-1]), strict=True))
    return {position: kept[key] for position, key in found.items()}, by_part


def _pack(sizes: Ints, links: Ints, capacity: int) -> Ints:
    """Return the batch of each fragment. Components that lie near each other share one."""
    joined = sp.coo_array((np.ones(links.shape[1], bool), tuple(links)), shape=(len(sizes),) * 2)
    _, components = connected_components(joined, directed=False)
    batches, batch, room = [], 0, capacity
    for size in np.bincount(components, sizes).tolist():
        if size > capacity:
            batches.append(TOO_LARGE)
            continue
        if size > room:
            batch, room = batch + 1, capacity
        batches.append(batch)
        room -= size
    return np.asarray(np.array(batches)[components])


def _find_fragments(shape: Shape, folder: Path | None, part: Nodes | Path) -> _Fragments:
    nodes = _remainder.load(part)
    neighbours = _remainder.find_neighbours(nodes, shape)
    _, labels = connected_components(_remainder.adjacency(nodes, neighbours), directed=False)
    leaving = (neighbours < 0) & (nodes["weights"] > 0)
    exits = [labels[edges] for edges in leaving.T]
    return _Fragments(_remainder.store(labels, folder), np.bincount(labels), exits)


def _sizes(fragments: _Fragments) -> Ints:
    return fragments.sizes


def _exits(direction: int, fragments: _Fragments) -> Ints:
    return fragments.exits[direction]


def _link(tails: Ints, heads: Ints) -> Ints:
    return np.unique(np.stack([tails, heads]), axis=1)


def _select(chosen: Mask, part: Nodes | Path, fragments: _Fragments) -> Nodes:
    positions = np.flatnonzero(chosen[_remainder.load(fragments.labels)])
    return _remainder.take(_remainder.load(part), positions)


def _unchanged(nodes: Nodes, neighbours: Ints) -> States:
    return np.array(nodes["state"])
