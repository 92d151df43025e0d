"""The arrays that tasks read: Dask arrays, and stored ones such as Zarr's."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from skmnp._extras import require
from skmnp.blockwise._partition import MAX_BLOCK, Box, Chunks, Partition, cube_sides, sides_of

# A task reads its window of a stored array itself, so that no chunk waits in memory for other
# tasks, unless that could decode this many times more than the window holds.
MAX_REREADING = 64


def require_dask(module: str = "dask") -> Any:
    """Return a module of Dask, or raise an ImportError that names the extra."""
    return require(module, "dask", "Working block by block")


def is_dask(values: object) -> bool:
    """Tell a Dask array without importing Dask."""
    return hasattr(values, "dask") and hasattr(values, "numblocks")


def is_lazy(values: object) -> bool:
    """Tell the arrays that are worked on block by block: Dask's, Zarr's and our own."""
    package = type(values).__module__.partition(".")[0]
    return is_dask(values) or (package in ("zarr", "skmnp") and hasattr(values, "chunks"))


def as_source(values: Any, name: str, kinds: str = "biuf") -> Any:
    """Return a Dask array of known shape or a stored array, without reading anything."""
    if is_dask(getattr(values, "data", None)):
        values = values.data
    if not (hasattr(values, "dtype") and getattr(values, "chunks", None) is not None):
        values = np.asanyarray(values)
    if values.dtype.kind not in kinds:
        raise TypeError(
            f"{name} must be an array of real numbers, but its dtype is {values.dtype}."
        )
    if np.isnan(values.shape).any():
        raise ValueError(f"{name} has chunks of unknown size; call .compute_chunk_sizes() on it.")
    is_cheap = hasattr(values, "chunks") and (
        is_dask(values) or _rereading(values) <= MAX_REREADING
    )
    return values if is_cheap else as_dask(values)


def as_dask(source: Any) -> Any:
    """Return any array as a Dask array."""
    if is_dask(source):
        return source
    chunks = chunks_of(source) if 0 not in source.shape else -1
    return require_dask("dask.array").from_array(
        source, chunks, name=False, asarray=False, meta=np.empty(0, source.dtype)
    )


def chunks_of(source: Any) -> Chunks:
    """Return the sides of an array's chunks along each axis."""
    if is_dask(source):
        return tuple(source.chunks)
    sides = getattr(source, "chunks", None) or cube_sides(source.shape, MAX_BLOCK)
    return Partition.regular(source.shape, sides, 0).chunks


def read(box: Box, array: Any) -> NDArray[Any]:
    """Return a box of a chunk or of a stored array. A view would keep all of a chunk in memory."""
    return np.require(unmasked(array[box]), requirements="O")


def assemble(box: Box, dtype: Any, places: list[Box], pieces: list[Any]) -> NDArray[Any]:
    """Return the array that has each piece in its place."""
    if len(pieces) == 1:
        return unmasked(pieces[0])
    whole = np.empty(sides_of(box), dtype)
    for place, piece in zip(places, pieces, strict=True):
        whole[place] = unmasked(piece)
    return whole


def unmasked(chunk: Any) -> NDArray[Any]:
    """Return a chunk as a plain array, in which masked entries would pass for data."""
    if np.ma.is_masked(chunk):
        raise ValueError("An array has masked entries; fill them first.")
    return np.asarray(chunk)


def refuse(bad: NDArray[Any], box: Box, fault: str, advice: str) -> None:
    """Raise an error that locates the first marked entry of a box in the whole array."""
    if bad.any():
        first = np.unravel_index(bad.argmax(), bad.shape)
        place = [int(x) + part.start for x, part in zip(first, box, strict=True)]
        raise ValueError(f"{fault} at {place}; {advice}.")


def _rereading(stored: Any) -> float:
    if 0 in stored.shape:
        return 0
    sides = zip(cube_sides(stored.shape, MAX_BLOCK), stored.chunks, stored.shape, strict=True)
    return math.prod(
        min((side // chunk + 2) * chunk, length) / side for side, chunk, length in sides
    )
