"""The answer of a blockwise cut, and Dask arrays as plain data for pickles."""

import zlib
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from skmnp._state import stamp, unstamp
from skmnp.blockwise._graph import Graph, Scheduler
from skmnp.blockwise._partition import Partition, Position, Shape, sides_of


@dataclass(frozen=True, eq=False, kw_only=True)
class BlockwiseResult:
    """The answer of `skmnp.blockwise.minimize`.

    Attributes
    ----------
    minimizer : boolean Dask array
        The smallest minimizer; unless `exact`, the best set that was found. Computing it runs no
        cut. On a cluster it lives as long as the client does.
    value : float
        The energy of `minimizer`.
    exact : bool
        Whether every element is proven, up to rounding.
    n_open : int
        The number of elements that are not proven. All others are as in the smallest minimizer.
    open_counts : tuple of int
        The number of elements that were open after each round of proofs.

    Examples
    --------
    >>> import dask.array as da
    >>> from skmnp import blockwise
    >>> result = blockwise.minimize(da.from_array([-3, 0.5, 0.5, -3], chunks=2), 1.0)
    >>> result.exact, result.n_open, result.open_counts
    (True, 0, (2, 2, 0))
    """

    minimizer: Any
    value: float
    exact: bool
    n_open: int
    open_counts: tuple[int, ...]

    def __getstate__(self) -> dict[str, Any]:
        return stamp({**vars(self), "minimizer": freeze(self.minimizer)})

    def __setstate__(self, state: dict[str, Any]) -> None:
        state, _ = unstamp(state)
        vars(self).update(state, minimizer=thaw(state["minimizer"]))


def freeze(array: Any) -> dict[str, Any]:
    """Return a Dask array as compressed chunks, which need neither its graph nor its cluster."""
    graph, blocks = Graph(array), Partition.from_chunks(array.chunks)
    keys = [graph.add("compress", _compress, graph.window(0, blocks.box(p))) for p in blocks]
    chunks = dict(zip(blocks, Scheduler().run("Storing", graph, keys)[0], strict=True))
    return {"sides": array.chunks, "dtype": array.dtype.str, "chunks": chunks}


def thaw(frozen: dict[str, Any]) -> Any:
    """Undo `freeze`."""
    blocks, dtype = Partition.from_chunks(frozen["sides"]), frozen["dtype"]

    def task(position: Position) -> tuple[Any, ...]:
        sides = sides_of(blocks.box(position))
        return (partial(_decompress, frozen["chunks"][position], dtype, sides),)

    return Graph().to_array("stored", blocks, dtype, task)


def _compress(chunk: NDArray[Any]) -> bytes:
    return zlib.compress(chunk.tobytes(), level=1)


def _decompress(data: bytes, dtype: str, sides: Shape) -> NDArray[Any]:
    return np.frombuffer(bytearray(zlib.decompress(data)), dtype).reshape(sides)
