"""From the blocks' terms to each pixel's class index.

A pixel that prefers class k to its best other class, in the smallest minimizer, has class k in
every optimal labelling (Kovtun, 2003). Expansion moves then label the rest, each an exact cut of
the whole image. Meanwhile an unsettled pixel has the code ``~k`` for class k.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from skmnp._typing import Ints
from skmnp.blockwise._block import BlockEnergy, along
from skmnp.blockwise._graph import Scheduler
from skmnp.blockwise._partition import Box, Partition, sides_of, widen
from skmnp.blockwise._result import BlockwiseResult
from skmnp.blockwise._solve import solve
from skmnp.blockwise._sources import require_dask
from skmnp.blockwise.segmentation._energy import LearntEnergy
from skmnp.blockwise.segmentation._lazy_image import Block, LazyImage

# The gain that a move must bring, relative to the values of Kovtun's cuts.
MOVE_TOL = 1e-12


class Labeller:
    """Minimizes a learnt energy over an image's region. `cuts` has the result of every cut."""

    def __init__(
        self,
        scheduler: Scheduler,
        image: LazyImage,
        energy: LearntEnergy,
        blocks: Partition,
        capacity: int,
    ) -> None:
        self._scheduler, self._image, self._energy = scheduler, image, energy
        self._blocks, self._capacity = blocks, capacity
        self.cuts: list[BlockwiseResult] = []

    def run(self) -> tuple[Any, list[BlockwiseResult]]:
        """Return the class indices, and the cut of each class, or the only cut of two."""
        n_classes = len(self._energy.legend.classes)
        if n_classes == 2:
            result = self._cut(partial(_against_the_rest, 1))
            return result.minimizer.astype(np.int8), [result]
        results = [self._cut(partial(_against_the_rest, k)) for k in range(n_classes)]
        code_type = np.min_scalar_type(-n_classes)
        codes = require_dask("dask.array").full(
            self._blocks.shape, ~0, chunks=self._blocks.chunks, dtype=code_type
        )
        for k, result in enumerate(results):
            codes = np.where(result.minimizer, code_type.type(k), codes)
        codes = self._expand(codes, MOVE_TOL * sum(abs(result.value) for result in results))
        return np.where(codes < 0, ~codes, codes), results

    def _expand(self, codes: Any, least_gain: float) -> Any:
        """Let one class after another take any unsettled pixels, until none gains."""
        n_classes = len(self._energy.legend.classes)
        is_unsettled = (
            codes.map_blocks(partial(np.min, keepdims=True), chunks=(1,) * codes.ndim) < 0
        )
        is_unsettled = is_unsettled.compute()
        # The unsettled pixels start in class 0, which leaves its first move nothing to do.
        k, n_idle = 1, 1 if is_unsettled.any() else n_classes
        while n_idle < n_classes:
            move = self._cut(partial(_move, k), codes, is_unsettled)
            n_idle += 1
            if move.value < -least_gain:
                codes, n_idle = np.where(move.minimizer, codes.dtype.type(~k), codes), 1
            k = (k + 1) % n_classes
        return codes

    def _cut(
        self, build: Callable[..., BlockEnergy], codes: Any = None, is_needed: Any = None
    ) -> BlockwiseResult:
        """Minimize an energy that is empty in the blocks that are not needed."""
        graph = self._image.graph(codes)
        energy = graph.constant(self._energy)

        def block_energy(box: Box) -> Any:
            if is_needed is not None and not is_needed[next(self._blocks.meeting(box))]:
                return graph.inline(partial(_nothing, box))
            more = [] if codes is None else [graph.window(0, widen(box, self._blocks.shape))]
            return graph.inline(build, energy, self._image.block(graph, box), *more)

        self.cuts.append(solve(self._scheduler, graph, block_energy, self._blocks, self._capacity))
        return self.cuts[-1]


def _against_the_rest(k: int, energy: LearntEnergy, block: Block) -> BlockEnergy:
    costs, weights = energy.terms(block)
    return BlockEnergy(costs[k] - np.delete(costs, k, axis=0).min(axis=0), weights)


def _move(k: int, energy: LearntEnergy, block: Block, codes: Ints) -> BlockEnergy:
    """Return the change of energy when a set of unsettled pixels switches to class k.

    Between two pixels that may switch, an edge within a class is cut as usual. One between two
    classes is saved if both switch: half its weight for each, less half for a cut. An edge to a
    pixel that stays is part of the unary.
    """
    costs, weights = energy.terms(block)
    widths = [
        (1 - part.start, 1 - (side - part.stop))
        for part, side in zip(block.inner, codes.shape, strict=True)
    ]
    codes = np.pad(codes, widths)
    labels, may_switch = np.where(codes < 0, ~codes, codes), (codes < 0) & (codes != ~k)
    core = (slice(1, -1),) * codes.ndim
    unary = costs[k] - np.take_along_axis(costs, labels[core][np.newaxis], axis=0)[0]
    ends, kept = (slice(-1), slice(1, None)), []
    for axis, values in enumerate(weights):
        tails, heads = ((*core[:axis], end, *core[axis + 1 :]) for end in ends)
        both, differ = may_switch[tails] & may_switch[heads], labels[tails] != labels[heads]
        kept.append(values * both * np.where(differ, np.float32(0.5), np.float32(1)))
        for other, end in (tails, ends[0]), (heads, ends[1]):
            change = np.where(both, differ / -2, (labels[other] != k) - differ.astype(float))
            unary += (values * change)[along(axis, end)]
    return BlockEnergy(unary * may_switch[core], kept)


def _nothing(box: Box) -> BlockEnergy:
    sides = np.array(sides_of(box))
    weights = [np.zeros(sides + step, np.float32) for step in np.eye(len(sides), dtype=int)]
    return BlockEnergy(np.zeros(sides), weights)
