"""
Exact total-variation denoising
===============================

The Lovász extension of a grid cut is the anisotropic total variation, so :func:`~skmnp.prox`
denoises an image. The answer is exact, not the end of an iteration: its regions are perfectly
flat, and can be counted.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage import data, measure, metrics

from skmnp import prox
from skmnp.functions import Cut

clean = data.camera()[60:252, 140:332] / 255
noisy = clean + np.random.default_rng(0).normal(scale=0.1, size=clean.shape)

variation = Cut.from_grid(noisy.shape, 1.0)
denoised = {weight: prox(weight * variation, noisy) for weight in (0.06, 0.4)}

# %%
# A larger weight leaves fewer regions. Edges stay sharp, but lose contrast.

row = 110
fig, axes = plt.subplot_mosaic("abc;ddd", figsize=(9, 5.4), height_ratios=(3, 2), layout="tight")
axes["d"].plot(noisy[row], ".", color="0.6", markersize=3, label="noisy")
for weight, image in denoised.items():
    axes["d"].plot(image[row], drawstyle="steps-mid", label=f"weight {weight}")
axes["d"].set(xlabel="column", ylabel=f"brightness in row {row}")
axes["d"].legend()

for key, image in zip("abc", [noisy, *denoised.values()], strict=True):
    levels = np.unique(image.round(10), return_inverse=True)[1].reshape(image.shape)
    n_regions = measure.label(levels + 1, connectivity=1).max()
    psnr = metrics.peak_signal_noise_ratio(clean, image, data_range=1)
    axes[key].imshow(image, cmap="gray", vmin=0, vmax=1)
    axes[key].set(title=f"{n_regions:,} regions, {psnr:.1f} dB", xticks=[], yticks=[])
plt.show()
