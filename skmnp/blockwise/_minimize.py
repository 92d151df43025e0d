"""The minimizer of a grid energy that comes as Dask arrays."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from skmnp.blockwise._block import BlockEnergy, edges_touching, pad_weights
from skmnp.blockwise._graph import Graph, Scheduler
from skmnp.blockwise._partition import Box, Shape, choose_blocks, sides_of
from skmnp.blockwise._result import BlockwiseResult
from skmnp.blockwise._solve import solve, task_capacity, warn_of_open
from skmnp.blockwise._sources import as_dask, as_source, chunks_of, refuse, require_dask

_WHY = "a cut is submodular only with weights >= 0"


def minimize(
    unary: Any, weights: Any = 1.0, *, max_memory: float | str | None = None, verbose: bool = False
) -> BlockwiseResult:
    """Minimize ``Modular(unary) + Cut.from_grid(unary.shape, weights)``, block by block.

    Each block is cut twice, with its unknown neighbours out of the set and in it. Where the cuts
    agree they are right. Further rounds, on shifted and larger boxes, work on the rest alone, so
    the arrays are read once. The work runs now, on the scheduler that Dask's `compute` would use.

    Parameters
    ----------
    unary : Dask array
        The cost of each element in the set, in any dimension and chunking. Zarr and NumPy arrays
        will do too.
    weights : float, or one scalar or array for each axis, default=1.0
        The array for axis a is shaped like ``da.diff(unary, axis=a)``, in any chunking. An infinite
        weight keeps two neighbours together.
    max_memory : float or str, optional
        The bytes that one task may take, such as 5e8 or "500 MB". By default, 45% of a thread's
        share of the memory of its worker, or of this machine.
    verbose : bool, default=False
        Whether to show progress bars.

    Returns
    -------
    BlockwiseResult
        If a connected part of what stays open does not fit `max_memory`, it has ``exact=False``
        and a `ConvergenceWarning` is given.

    Examples
    --------
    >>> import dask.array as da
    >>> from skmnp import blockwise
    >>> result = blockwise.minimize(da.from_array([-3, 0.5, -3, 2], chunks=2), 1.0)
    >>> result.minimizer.compute(), result.value, result.exact
    (array([ True,  True,  True, False]), -4.5, True)
    """
    unary = as_source(unary, "unary")
    if not unary.ndim:
        raise ValueError("unary must have at least one axis.")
    weights = _check_weights(weights, unary.shape)
    if 0 in unary.shape:
        empty = require_dask("dask.array").zeros(unary.shape, dtype=bool)
        return BlockwiseResult(minimizer=empty, value=0.0, exact=True, n_open=0, open_counts=())
    scheduler = Scheduler(max_memory, verbose)
    capacity = task_capacity(scheduler, unary.shape)
    blocks = choose_blocks(chunks_of(unary), capacity)
    graph = Graph(unary, *weights)
    read = partial(_read_block, unary.shape, _weight_type(weights))

    def energy(box: Box) -> Any:
        windows = [
            graph.window(1 + axis, edges_touching(box, axis, unary.shape))
            for axis in range(len(box))
        ]
        return graph.inline(partial(read, box), graph.window(0, box), windows)

    result = solve(scheduler, graph, energy, blocks, capacity)
    if not result.exact:
        warn_of_open(result.n_open, capacity, stacklevel=2)
    return replace(result, minimizer=result.minimizer.rechunk(chunks_of(unary)))


def _check_weights(weights: Any, shape: Shape) -> list[Any]:
    """Return a float or an array for each axis."""
    if not np.iterable(weights) or getattr(weights, "ndim", 1) == 0:
        weights = [weights] * len(shape)
    if len(weights) != len(shape):
        raise ValueError(
            f"weights must be a scalar or hold one array for each of the {len(shape)} axes, "
            f"got {len(weights)} entries."
        )
    checked = []
    for axis, entry in enumerate(weights):
        name = f"weights (axis {axis})"
        array = as_source(entry, name)
        expected = tuple(max(length - (a == axis), 0) for a, length in enumerate(shape))
        if array.ndim == 0:
            array = float(as_dask(array))
            if not array >= 0:
                raise ValueError(f"{name} is {array}; {_WHY}.")
        elif array.shape != expected:
            raise ValueError(f"{name} has shape {array.shape}; on this grid it must be {expected}.")
        checked.append(array)
    return checked


def _weight_type(weights: list[Any]) -> Any:
    """Return float32 if that holds every weight exactly, which saves a third of the traffic."""
    with np.errstate(over="ignore"):
        fits = [
            float(np.float32(w)) == w if isinstance(w, float) else np.can_cast(w.dtype, np.float32)
            for w in weights
        ]
    return np.float32 if all(fits) else np.float64


def _read_block(
    shape: Shape, weight_type: Any, box: Box, unary: NDArray[Any], weights: list[Any]
) -> BlockEnergy:
    refuse(~np.isfinite(unary), box, "unary has a NaN or infinite value", "it must be finite")
    padded = []
    for axis, values in enumerate(weights):
        edges = edges_touching(box, axis, shape)
        values = np.broadcast_to(np.asarray(values, weight_type), sides_of(edges))
        refuse(~(values >= 0), edges, f"weights (axis {axis}) has a negative or NaN value", _WHY)
        padded.append(pad_weights(values, axis, box, shape))
    return BlockEnergy(np.ascontiguousarray(unary, np.float64), padded)
