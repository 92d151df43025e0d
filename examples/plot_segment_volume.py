"""
A volume from marks on one slice
================================

A bent tube lies in a noisy scan with signed values and thick slices. ``spacing`` gives the voxel's
sides, so that the cut measures true area.
"""

import matplotlib.pyplot as plt
import numpy as np

from skmnp import MNPSegmenter
from skmnp.metrics import iou_score

z, y, x = np.ogrid[-36:36:3, -40:40, -40:40]
truth = np.hypot(np.hypot(z, x + 15) - 22, y - z / 3) < 11
volume = np.random.default_rng(0).normal(200 * truth - 100, 80).astype(np.int16)

marks = np.full(volume.shape, -1)
marks[12, 36:44, 43:51] = 1
marks[12, 8:11, 5:75] = marks[12, 68:71, 5:75] = 0

labels = MNPSegmenter(spacing=(3, 1, 1)).fit_predict(volume, marks)

figure, axes = plt.subplots(1, 4, figsize=(11, 3.3), layout="constrained")
for ax, plane in zip(axes, [4, 8, 12, 18], strict=True):
    ax.imshow(volume[plane], cmap="gray")
    ax.imshow(np.ma.masked_less(marks[plane], 0), cmap="winter", vmin=0, vmax=1)
    ax.contour(labels[plane], [0.5], colors="red")
    ax.set_title(f"slice {plane}")
    ax.set_axis_off()
figure.suptitle(f"Intersection over union: {iou_score(truth, labels):.2f}")
plt.show()
