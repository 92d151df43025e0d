"""
Several objects at once
=======================

Each object gets a class of its own. These coins look alike, so it is the geodesic distance to the
marks that tells them apart, and from the coins that have no mark.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage import color, data, draw

from skmnp import MNPSegmenter

image = data.coins()
marks = np.full(image.shape, -1)
marks[86:90] = marks[158:160, :300] = marks[228:231] = 0
for label, centre in enumerate([(52, 155), (125, 45), (187, 347), (263, 245)], start=1):
    marks[draw.disk(centre, 10)] = label

labels = MNPSegmenter().fit_predict(image, marks)

_, axes = plt.subplots(1, 2, figsize=(10, 4.3), layout="constrained")
colours = ["white", "red", "lime", "dodgerblue", "orange"]
axes[0].imshow(color.label2rgb(marks, image, colours, alpha=0.6, bg_label=-1, bg_color=None))
axes[1].imshow(color.label2rgb(labels, image, colours[1:], alpha=0.5, bg_color=None))
for ax, title in zip(axes, ["marks", "labels"], strict=True):
    ax.set_title(title)
    ax.set_axis_off()
plt.show()
