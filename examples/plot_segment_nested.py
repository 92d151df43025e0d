"""
Nested masks from one norm point
================================

The minimum-norm point ranks the pixels by how surely they are the object. Each of its thresholds
is the best mask of its size, so asking for another area needs no new solve.
"""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.colors import CenteredNorm
from skimage import color, data

from skmnp import MNPSegmenter

image = data.hubble_deep_field()[400:640, 400:760]
brightness = color.rgb2gray(image)
unary = np.dstack([20 * brightness, np.full_like(brightness, 5)])
model = MNPSegmenter(smoothness=0.5).fit(image, unary=unary)

figure, axes = plt.subplots(2, 2, figsize=(9, 6.3), layout="constrained")
shown = axes[0, 0].imshow(model.norm_point_, cmap="RdBu", norm=CenteredNorm())
figure.colorbar(shown, shrink=0.8)
axes[0, 0].set_title("norm point")
for ax, area in zip(axes.flat[1:], [500, 3000, 10_000], strict=True):
    mask = model.mask_for_area(area)
    ax.imshow(image)
    ax.contour(mask, [0.5], colors="lime", linewidths=0.8)
    ax.set_title(f"nearest to {area:,}: {mask.sum():,} pixels")
for ax in axes.flat:
    ax.set_axis_off()
plt.show()
