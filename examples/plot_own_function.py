"""
Your own function: the densest subgraph
=======================================

The number of edges inside a set of nodes is supermodular, so its negative is submodular. The
lowest entries of that function's minimum-norm point mark the subgraph with the most edges per
node, and their value is minus its density. The other levels rank the rest of the graph.
"""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.collections import LineCollection
from scipy.spatial import KDTree

from skmnp import check_submodular, min_norm_point
from skmnp.functions import SetFunction

rng = np.random.default_rng(0)
nodes = np.vstack([rng.uniform(size=(170, 2)), rng.normal((0.65, 0.6), 0.09, size=(30, 2))])
edges = KDTree(nodes).query_pairs(0.11, output_type="ndarray")


def minus_edges_inside(mask):
    return -mask[edges].all(axis=1).sum()


# %%
# That is enough for :class:`~skmnp.functions.SetFunction`, but the solver would call it once per
# node in every pass. ``marginals`` gives all the gains along an order in one call: an edge
# counts when the later of its ends arrives.


def marginals(order):
    position = np.argsort(order)
    return -np.bincount(position[edges].max(axis=1), minlength=len(order))


F = SetFunction(minus_edges_inside, len(nodes), marginals)
check_submodular(F)
density = -min_norm_point(F).x
densest = np.isclose(density, density.max())
print(f"{densest.sum()} nodes with {-F(densest):.0f} edges: {density.max():.3f} edges a node")

# %%

fig, ax = plt.subplots(figsize=(6.5, 5.2), layout="tight")
colours = np.where(densest[edges].all(axis=1), "tab:red", "0.8")
ax.add_collection(LineCollection(nodes[edges], colors=colours, linewidths=0.6, zorder=0))
dots = ax.scatter(*nodes.T, c=density, s=28, edgecolors="black", linewidths=0.4)
fig.colorbar(dots, label="minus the norm point: edges a node")
ax.set(title="The densest subgraph, in red", aspect="equal", xticks=[], yticks=[])
plt.show()
