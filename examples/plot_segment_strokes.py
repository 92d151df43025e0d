"""
Cut out an object with a few strokes
====================================

Mark some of the object and some of the background. Where the result is wrong, add a stroke:
``refine`` keeps the colours and the flow that ``fit`` found. The strokes are model-labelled.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage import data

from skmnp import MNPSegmenter

image = data.astronaut()
marks = np.full(image.shape[:2], -1)
marks[30:440, 215:221] = marks[330:336, 60:330] = 1
marks[10:220, 40:46] = marks[10:300, 420:426] = marks[100:106, 40:130] = 0

model = MNPSegmenter().fit(image, marks)
first = model.labels_

correction = np.full(image.shape[:2], -1)
correction[380:500, 290:296] = correction[410:416, 330:460] = 1
second = model.refine(correction).labels_

_, axes = plt.subplots(1, 2, figsize=(10, 5.3), layout="constrained")
panels = [("fit", first, marks), ("refine", second, np.maximum(marks, correction))]
for ax, (title, labels, strokes) in zip(axes, panels, strict=True):
    ax.imshow(np.where(labels[..., None], image, 170 + image // 3))
    ax.imshow(np.ma.masked_less(strokes, 0), cmap="winter", interpolation="nearest")
    ax.set_title(title)
    ax.set_axis_off()
plt.show()
