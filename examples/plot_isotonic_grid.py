"""
Isotonic regression on a grid
=============================

A response that can only rise with each of two doses is measured with noise. An infinite weight
from each cell to the next says that its value may not exceed the next one's, and `prox` then gives
the exact least-squares fit under that order. There is nothing to tune.
"""

import matplotlib.pyplot as plt
import numpy as np

from skmnp import prox
from skmnp.functions import Cut

first, second = np.meshgrid(np.linspace(0, 1, 80), np.linspace(0, 1, 80), indexing="ij")
truth = 1 / (1 + np.exp(8 - 16 * first * second)) + 0.5 * (first > 0.3) + 0.5 * second
measured = truth + np.random.default_rng(0).normal(0, 0.5, truth.shape)

order = Cut.from_offsets(truth.shape, {(1, 0): np.inf, (0, 1): np.inf}, directed=True)
fitted = prox(order, measured)

figure, axes = plt.subplots(1, 3, figsize=(11, 3.6), layout="constrained")
for ax, name, values in zip(
    axes, ("Truth", "Measured", "Isotonic fit"), (truth, measured, fitted), strict=True
):
    ax.imshow(values, origin="lower", extent=(0, 1, 0, 1), vmin=0, vmax=2)
    ax.set_title(f"{name}: error {np.sqrt(np.mean((values - truth) ** 2)):.2f}")
plt.show()
