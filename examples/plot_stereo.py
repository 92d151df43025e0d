"""
Depth from a stereo pair
========================

Each pixel chooses one of 22 disparities. Alone, it takes the one that matches best, which is mostly
noise. `minimize_labels` adds a truncated linear distance between neighbours' disparities, which is
a metric, so it runs expansion moves. The pair is from the Middlebury 2014 benchmark (Scharstein et
al.), as scikit-image bundles it.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage import data, transform

from skmnp import minimize_labels
from skmnp.functions import Cut

left, right, truth = data.stereo_motorcycle()
left, right = (transform.downscale_local_mean(view[:498], (3, 3, 1)) for view in (left, right))
truth = truth[1:498:3, 1::3] / 3

disparities = np.arange(22)
misses = [np.abs(left - np.roll(right, shift, axis=1)).mean(axis=-1) for shift in disparities]
unary = np.minimum(np.dstack(misses), 20)
distance = np.minimum(np.abs(disparities[:, None] - disparities), 4)
result = minimize_labels(unary, 4 * Cut.from_image(left, channel_axis=-1), distance=distance)

known = np.isfinite(truth)
figure, axes = plt.subplots(1, 3, figsize=(12, 3.2), layout="constrained")
axes[0].imshow(left / 255)
axes[0].set_title("Left view")
for ax, name, labels in zip(
    axes[1:], ("Best match", "Expansion moves"), (unary.argmin(axis=-1), result.labels), strict=True
):
    ax.imshow(labels, vmin=0, vmax=disparities[-1])
    ax.set_title(f"{name}: {np.mean(np.abs(labels - truth)[known] <= 1):.0%} within 1")
for ax in axes:
    ax.set_axis_off()
plt.show()
