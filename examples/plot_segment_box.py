"""
Cut out an object with a box
============================

All that lies outside the box is background. The object is what, inside it, looks different. The
far side of this cup has the table's colours, and needs model-labelled strokes as well.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage import data

from skmnp import MNPSegmenter

image = data.coffee()
top, left, bottom, right = box = (10, 65, 396, 490)
marks = np.full(image.shape[:2], -1)
marks[24:110, 286:292] = marks[80:86, 185:395] = 1

boxed = MNPSegmenter().fit_predict(image, box=box)
marked = MNPSegmenter().fit_predict(image, marks, box=box)

_, axes = plt.subplots(1, 3, figsize=(11, 2.8), layout="constrained")
axes[0].imshow(image)
axes[0].imshow(np.ma.masked_less(marks, 0), cmap="cool", interpolation="nearest")
axes[0].add_patch(plt.Rectangle((left, top), right - left, bottom - top, fill=False, ec="c", lw=2))
for ax, labels in zip(axes[1:], [boxed, marked], strict=True):
    ax.imshow(np.where(labels[..., None], image, 90))
for ax, title in zip(axes, ["hints", "box alone", "box and strokes"], strict=True):
    ax.set_title(title)
    ax.set_axis_off()
plt.show()
