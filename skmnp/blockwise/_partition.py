"""Divisions of a grid into boxes."""

import itertools
import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Self, TypeAlias

import numpy as np

from skmnp._typing import Ints

Box: TypeAlias = tuple[slice, ...]
Shape: TypeAlias = tuple[int, ...]
Chunks: TypeAlias = tuple[tuple[int, ...], ...]
# The position of a box in its partition.
Position: TypeAlias = tuple[int, ...]

# A larger block leaves hardly less open, and its flow no longer fits the processor's cache.
MAX_BLOCK = 2**21
# Thin chunks are joined only while an axis keeps this many blocks, so that workers have work.
LEAST_BLOCKS = 4


@dataclass(frozen=True)
class Partition:
    """Boxes that tile a grid, given by their rising `edges` along each axis, both ends included."""

    edges: tuple[tuple[int, ...], ...]

    @classmethod
    def from_chunks(cls, chunks: Iterable[Iterable[int]]) -> Self:
        """Return the chunks of a Dask array."""
        return cls(tuple((0, *itertools.accumulate(sizes)) for sizes in chunks))

    @classmethod
    def regular(cls, shape: Shape, sides: Sequence[int], shift: float) -> Self:
        """Return boxes of these sides, moved by a share of a side along the axes that they cut."""
        inner = (
            range(int(shift * side) or side, length, side) if side < length else ()
            for length, side in zip(shape, sides, strict=True)
        )
        return cls(tuple((0, *cuts, length) for cuts, length in zip(inner, shape, strict=True)))

    @property
    def shape(self) -> Shape:
        """The shape of the grid."""
        return tuple(edges[-1] for edges in self.edges)

    @property
    def chunks(self) -> Chunks:
        """The sides of the boxes along each axis, as Dask gives them."""
        return tuple(tuple(b - a for a, b in itertools.pairwise(edges)) for edges in self.edges)

    @property
    def counts(self) -> Shape:
        """The number of boxes along each axis."""
        return tuple(len(edges) - 1 for edges in self.edges)

    def __iter__(self) -> Iterator[Position]:
        return itertools.product(*map(range, self.counts))

    def box(self, position: Position) -> Box:
        """Return the slices of one box."""
        return tuple(slice(e[i], e[i + 1]) for e, i in zip(self.edges, position, strict=True))

    def spans(self, box: Box) -> list[range]:
        """Return, for each axis, the positions of the boxes that meet `box`."""
        return [
            range(bisect_right(edges, part.start) - 1, bisect_left(edges, part.stop))
            for edges, part in zip(self.edges, box, strict=True)
        ]

    def meeting(self, box: Box) -> Iterator[Position]:
        """Yield the positions of the boxes that meet `box`, in C order."""
        return itertools.product(*self.spans(box))

    def locate(self, points: Sequence[Ints]) -> Ints:
        """Return the flat position of the box of each point, given by its coordinates."""
        along = [
            np.searchsorted(e[1:], x, "right") for e, x in zip(self.edges, points, strict=True)
        ]
        return np.asarray(np.ravel_multi_index(along, self.counts))

    def cropped(self, region: Box) -> Self:
        """Return the parts of the boxes that lie in a region, counted from its corner."""
        inside = (
            (*(edge for edge in edges if part.start < edge < part.stop), part.stop)
            for edges, part in zip(self.edges, region, strict=True)
        )
        pairs = zip(inside, region, strict=True)
        return type(self)(tuple((0, *(e - part.start for e in edges)) for edges, part in pairs))

    def neighbours(self, position: Position) -> dict[int, Position]:
        """Return the adjacent boxes by direction: back along each axis, then forward in reverse."""
        found = {}
        for axis, count in enumerate(self.counts):
            for direction, step in (axis, -1), (2 * len(position) - 1 - axis, 1):
                if 0 <= (index := position[axis] + step) < count:
                    found[direction] = (*position[:axis], index, *position[axis + 1 :])
        return found

    def most_in(self, other: "Partition", counts: Ints) -> int:
        """Bound the most points in a box of `other`, given the `counts` in these boxes."""
        for axis, (own, new) in enumerate(zip(self.edges, other.edges, strict=True)):
            below = np.insert(counts.cumsum(axis), 0, 0, axis)
            first, last = np.searchsorted(own, new[:-1], "right") - 1, np.searchsorted(own, new[1:])
            counts = below.take(last, axis) - below.take(first, axis)
        return int(counts.max())


def sides_of(box: Box) -> Shape:
    """Return the shape of a box."""
    return tuple(part.stop - part.start for part in box)


def widen(box: Box, shape: Shape) -> Box:
    """Return a box with one more layer on each side where the grid has one."""
    return tuple(
        slice(max(p.start - 1, 0), min(p.stop + 1, n)) for p, n in zip(box, shape, strict=True)
    )


def within(box: Box, frame: Box) -> Box:
    """Return the part of `box` that lies in `frame`, if any, counted from the frame's corner."""
    return tuple(
        slice(
            *(
                min(max(end, outer.start), outer.stop) - outer.start
                for end in (part.start, part.stop)
            )
        )
        for part, outer in zip(box, frame, strict=True)
    )


def contains(frame: Box, box: Box) -> bool:
    """Tell whether all of `box` lies in `frame`."""
    return sides_of(within(box, frame)) == sides_of(box)


def cube_sides(shape: Shape, size: int) -> Shape:
    """Return the sides of the most even box of at most `size` points that the grid has room for."""
    sides = list(shape)
    for rank, axis in enumerate(sorted(range(len(shape)), key=shape.__getitem__)):
        n_axes = len(shape) - rank
        side = round(size ** (1 / n_axes))
        sides[axis] = min(side - (side**n_axes > size), shape[axis])
        size //= sides[axis]
    return tuple(sides)


def choose_blocks(chunks: Chunks, capacity: int) -> Partition:
    """Return blocks of at most `capacity` points, which are the chunks if those will do.

    What a block leaves open grows with its surface, so thin chunks are joined.
    """
    shape, size = tuple(map(sum, chunks)), min(capacity, MAX_BLOCK)
    least = [
        min(s // 2, n // LEAST_BLOCKS) for s, n in zip(cube_sides(shape, size), shape, strict=True)
    ]
    joined = list(map(_join, chunks, least))
    longest, n_parts = list(map(max, joined)), [1] * len(shape)
    while math.prod(sides := list(map(_divide_up, longest, n_parts))) > size:
        n_parts[sides.index(max(sides))] += 1
    return Partition.from_chunks(map(_split, joined, sides))


def _join(sizes: Sequence[int], least: int) -> list[int]:
    joined = [0]
    for size in filter(None, sizes):
        if joined[-1] < max(least, 1):
            joined[-1] += size
        else:
            joined.append(size)
    return joined


def _split(sizes: Sequence[int], most: int) -> Iterator[int]:
    for size in sizes:
        n_parts = _divide_up(size, most)
        yield from ((size + part) // n_parts for part in range(n_parts))


def _divide_up(size: int, divisor: int) -> int:
    return -(-size // divisor)
