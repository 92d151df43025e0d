"""
A term that no graph cut can express
====================================

The light changes across this picture, so the horses on the right have the colour that the ground
has on the left, where the strokes are. A graph cut with colours learned from the strokes is misled.

The mutual information between the chosen superpixels and the rest, in a Gaussian process on their
looks, is low when neither side tells much about the other. It carries each label along a gradual
change of colour. It is submodular but no cut, so flow and Wolfe's algorithm minimize the sum
together: exactly, and with a label for each pixel.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy import ndimage
from skimage import data
from sklearn.metrics.pairwise import rbf_kernel

from skmnp import MNPSegmenter
from skmnp.functions import GaussianMutualInformation
from skmnp.metrics import iou_score

horse = ~data.horse()[::2, ::2]
truth = np.hstack([horse, horse[:, ::-1], horse])
truth = np.vstack([truth, np.roll(truth, 100, axis=1)])[:, :512].astype(int)
warmth = np.linspace(0.4, 1, 512) - 0.6 * truth
grain = data.gravel()[: len(truth)] / 255 - 0.5
image = (0.5 + 0.3 * warmth[..., None] * [1, 0.2, -1] + 0.25 * grain[..., None]).clip(0, 1)

strokes = np.full(truth.shape, -1)
strokes[60:66, 40:130] = 1
strokes[10:16, 10:110] = strokes[125:131, 70:110] = 0


def information(X, superpixels):
    numbers = np.arange(superpixels.max() + 1)
    # A superpixel's looks: its colour, and how far to the right it lies.
    layers = [*np.moveaxis(X, -1, 0), np.indices(superpixels.shape)[1] / 1000]
    looks = np.column_stack([ndimage.median(layer, superpixels, numbers) for layer in layers])
    covariance = rbf_kernel(looks, gamma=100) + 0.01 * np.eye(len(looks))
    return 20_000 * GaussianMutualInformation(covariance)


settings = {"superpixels": 600, "consistency": 10, "locality": 0}
models = {
    "graph cut": MNPSegmenter(**settings),
    "with mutual information": MNPSegmenter(**settings, penalty=information),
}

figure, axes = plt.subplots(1, 3, figsize=(13, 3.2), layout="constrained")
axes[0].imshow(image)
axes[0].imshow(np.ma.masked_less(strokes, 0), cmap="gray", interpolation="nearest")
axes[0].set_title("picture and strokes")
for ax, (name, model) in zip(axes[1:], models.items(), strict=True):
    mask = model.fit_predict(image, strokes)
    print(f"{name}: solver={model.result_.solver}, exact={model.result_.exact}")
    ax.imshow(mask, cmap="gray")
    ax.set_title(f"{name}: IoU {iou_score(truth, mask):.2f}")
for ax in axes:
    ax.set_axis_off()
plt.show()
