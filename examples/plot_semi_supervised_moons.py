"""
Two moons from six labels
=========================

``SubmodularMinimizer`` spreads a few labels along the neighbour graph, then cuts the graph where
that costs least. The minimum-norm point shows how firmly each row is on its side.
"""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.colors import CenteredNorm
from sklearn.datasets import make_moons
from sklearn.semi_supervised import LabelSpreading

from skmnp import SubmodularMinimizer

X, truth = make_moons(1000, noise=0.12, random_state=0)
known = np.concatenate([np.flatnonzero(truth == label)[:3] for label in (0, 1)])
y = np.full(len(X), -1)
y[known] = truth[known]

model = SubmodularMinimizer().fit(X, y)
spreading = LabelSpreading(kernel="knn", alpha=0.99, max_iter=2000).fit(X, y)

fig, axes = plt.subplots(1, 3, figsize=(13, 3.6), sharey=True, layout="constrained")
for ax, fitted in zip(axes, (spreading, model), strict=False):
    ax.scatter(*X.T, c=fitted.transduction_, s=8, cmap="coolwarm")
    ax.set_title(f"{type(fitted).__name__}: {np.mean(fitted.transduction_ == truth):.1%} right")
dots = axes[2].scatter(*X.T, c=model.norm_point_, s=8, cmap="coolwarm_r", norm=CenteredNorm())
axes[2].set_title("norm_point_")
fig.colorbar(dots)
for ax in axes:
    ax.scatter(*X[known].T, c=y[known], s=160, marker="*", cmap="coolwarm", edgecolors="black")
plt.show()
