"""
Selecting linked features in a pipeline
=======================================

The class shifts a disc of pixels by less than the noise. Scored one by one, many of them lose to
lucky pixels elsewhere. Given the grid, ``SubmodularFeatureSelector`` finds the disc, and the
classifier after it does better.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.feature_extraction.image import grid_to_graph
from sklearn.feature_selection import SelectKBest
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline

from skmnp import SubmodularFeatureSelector

rows, columns = np.indices((40, 40))
disc = np.hypot(rows - 15, columns - 24) < 6
y = np.arange(150) % 2
X = np.random.default_rng(0).normal(size=(150, disc.size)) + 0.3 * np.outer(y, disc)

k = disc.sum()
selectors = [
    SelectKBest(k=k),
    SubmodularFeatureSelector(n_features_to_select=k, connectivity=grid_to_graph(*disc.shape)),
]

fig, axes = plt.subplots(1, 3, figsize=(11, 4.6), layout="constrained")
for ax, selector in zip(axes[1:], selectors, strict=True):
    accuracy = cross_val_score(make_pipeline(selector, LogisticRegression()), X, y).mean()
    ax.imshow(selector.fit(X, y).get_support().reshape(disc.shape), cmap="Greys")
    ax.set_title(f"{type(selector).__name__}\ncross-validated accuracy {accuracy:.0%}")
axes[0].imshow(selectors[0].scores_.reshape(disc.shape), cmap="Greys")
axes[0].set_title("F scores, and the true disc")
for ax in axes:
    ax.contour(disc, levels=[0.5], colors="tab:red")
    ax.set(xticks=[], yticks=[])
plt.show()
