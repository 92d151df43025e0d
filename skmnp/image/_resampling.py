"""Between a grid and a coarser one over the same extent, by a sparse matrix for each axis."""

import numpy as np
from scipy import sparse

from skmnp._typing import Ints, Sparse
from skmnp.image._features import Singles


def cells_along(side: int, count: int) -> Ints:
    """Return the cell of each of `side` pixels, out of `count` cells."""
    return (2 * np.arange(side) + 1) * count // (2 * side)


def pooling(side: int, count: int) -> Sparse:
    """Return the matrix that takes the mean over each cell."""
    cells = cells_along(side, count)
    weights = (1 / np.bincount(cells)[cells]).astype(np.float32)
    return sparse.csr_array((weights, (cells, np.arange(side))), shape=(count, side))


def stretching(side: int, part: slice, count: int) -> Sparse:
    """Return the matrix that interpolates from cells over `part` of an axis to all its pixels."""
    position = (np.arange(side) - part.start + 0.5) * count / (part.stop - part.start) - 0.5
    beyond, before = np.modf(np.clip(position, 0, count - 1))
    weights = np.column_stack([1 - beyond, beyond]).astype(np.float32).ravel()
    columns = np.minimum(np.add.outer(before, [0, 1]), count - 1).astype(np.intp).ravel()
    return sparse.csr_array((weights, columns, 2 * np.arange(side + 1)), shape=(side, count))


def along_axes(matrices: list[Sparse], grid: Singles) -> Singles:
    """Apply one matrix to each of the first axes of `grid`. Any other axis ends up first."""
    for matrix in matrices:
        product = matrix @ grid.reshape(len(grid), -1)
        grid = np.moveaxis(product.reshape(-1, *grid.shape[1:]), 0, -1)
    return grid
