"""
Tune the smoothness on a set of images
======================================

A list of images and a list of true masks are X and y to ``GridSearchCV``. Each fold learns the
appearance from some images, and is scored by intersection over union on the others.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage import data
from sklearn.model_selection import GridSearchCV

from skmnp import MNPSegmenter
from skmnp.metrics import iou_scorer

rng = np.random.default_rng(0)
truths = [data.binary_blobs(96, 0.2, volume_fraction=0.35, rng=seed) for seed in range(7)]
images = [truth + rng.normal(0, 0.7, truth.shape) for truth in truths]

grid = {"smoothness": np.geomspace(0.03, 8, 9)}
search = GridSearchCV(MNPSegmenter(), grid, scoring=iou_scorer, cv=2).fit(images[1:], truths[1:])

_, axes = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
axes[0].semilogx(grid["smoothness"], search.cv_results_["mean_test_score"], "o-")
axes[0].set(xlabel="smoothness", ylabel="intersection over union")
axes[1].imshow(images[0], cmap="gray")
axes[1].contour(search.predict(images[0]), [0.5], colors="red")
axes[1].set_title(f"a new image, smoothness {search.best_params_['smoothness']:.2f}")
axes[1].set_axis_off()
plt.show()
