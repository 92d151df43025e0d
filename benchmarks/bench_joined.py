"""A photograph's cut plus a mutual information of its superpixels, by flow and Wolfe together."""

import numpy as np
import scipy.sparse as sp
from common import duration, main, needs_data, race, ratio, table
from sklearn.metrics.pairwise import rbf_kernel

from skmnp import minimize
from skmnp.functions import Cut, GaussianMutualInformation, Modular

# The weight that ties a pixel to its superpixel, that of the information, and the minimum.
ENERGIES = [(3, 2000, -4619337.314080), (10, 8000, -4482609.237876), (10, 20000, -4450464.473768)]


def octopus(data, link, keeps_grid):
    """Return the graph on the pixels and then the superpixels, and the information on those."""
    unary = data["unary"].astype(float)
    groups = np.unique(data["superpixels500"], return_inverse=True)[1].ravel()
    n, m = unary.size, groups.max() + 1
    grid = Cut.from_grid(unary.shape, [0.1 * data["vertical"], 0.1 * data["horizontal"]])
    ties = sp.csr_array((np.full(n, float(link)), (np.arange(n), n + groups)), shape=(n + m,) * 2)
    cut = grid.embed(np.arange(n), n + m)
    cut = cut + Cut(ties + ties.T) if keeps_grid else Cut(cut.tocsr() + ties + ties.T)
    layers = (*np.indices(unary.shape), unary)
    X = np.column_stack([np.bincount(groups, v.ravel()) / np.bincount(groups) for v in layers])
    K = rbf_kernel((X - X.mean(axis=0)) / X.std(axis=0), gamma=2) + 0.1 * np.eye(m)
    information = GaussianMutualInformation(K).embed(np.arange(n, n + m), n + m)
    return Modular(np.append(unary, np.zeros(m))) + cut, information


@needs_data
def photograph(args):
    """273,280 pixels and 557 superpixels. The unit is one cold cut of the graph part."""
    data = dict(np.load(args.data / "octopus.npz"))

    def row(link, weight, minimum, keeps_grid):
        graph, information = octopus(data, link, keeps_grid)
        (cut, whole), (_, result) = race(
            lambda: minimize(graph), lambda: minimize(graph + weight * information)
        )
        assert result.exact
        assert abs(result.value - minimum) < 1e-5
        form = "a grid and a matrix" if keeps_grid else "one matrix"
        return form, link, weight, result.n_iter, duration(whole), ratio(whole / cut)

    rows = (row(*energy, keeps_grid) for keeps_grid in (False, True) for energy in ENERGIES)
    table(["graph", "tie", "information", "iterations", "time", "cold cuts"], rows)


if __name__ == "__main__":
    main(__doc__, photograph)
