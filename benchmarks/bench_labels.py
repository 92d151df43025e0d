"""minimize_labels beside gco-wrapper, both run to convergence on the same integer energies."""

import gco
import numpy as np
from common import added_peak, duration, in_new_process, main, needs_data, race, ratio, table
from problems import contrast_weights, photographs
from scipy import ndimage
from skimage import color, data
from sklearn.cluster import KMeans

from skmnp import minimize_labels
from skmnp.functions import Cut

HEADER = ["energies", "gco-wrapper", "skmnp", "speed-up", "our energy above its, at most"]


def as_integers(unary, weights):
    return np.rint(unary).astype(np.int32), [np.rint(w).astype(np.int32) for w in weights.values()]


def colour_energy(image, n_labels):
    """The distance to each of a few k-means colours, and contrast-sensitive Potts edges."""
    image = image.astype(float)
    centres = KMeans(n_labels, n_init=1, random_state=0).fit(image.reshape(-1, 3)[::37])
    unary = centres.transform(image.reshape(-1, 3)).reshape(*image.shape[:2], n_labels)
    weights = contrast_weights(image, [(1, 0), (0, 1)], 50)
    return *as_integers(unary, weights), 1 - np.eye(n_labels, dtype=np.int32)


def stereo_energy(n_labels=64):
    """The motorcycle pair that scikit-image bundles, with a truncated linear distance."""
    left, right = (255 * color.rgb2gray(image) for image in data.stereo_motorcycle()[:2])
    misses = (np.minimum(np.abs(left - np.roll(right, d, axis=1)), 30) for d in range(n_labels))
    unary = np.dstack([ndimage.uniform_filter(miss, 3) for miss in misses])
    weights = contrast_weights(left[..., None], [(1, 0), (0, 1)], 6)
    levels = np.arange(n_labels, dtype=np.int32)
    return *as_integers(unary, weights), np.minimum(np.abs(levels[:, None] - levels), 4)


def compare(unary, weights, distance):
    times, (labels, result) = race(
        lambda: gco.cut_grid_graph(unary, distance, *weights),
        lambda: minimize_labels(unary, Cut.from_grid(unary.shape[:2], weights), distance=distance),
        repeats=2,
    )
    labels = labels.reshape(unary.shape[:2])
    pairs = distance[labels[:-1], labels[1:]], distance[labels[:, :-1], labels[:, 1:]]
    value = np.take_along_axis(unary, labels[..., None], -1).sum(dtype=float)
    value += sum((w * d).sum(dtype=float) for w, d in zip(weights, pairs, strict=True))
    return *times, result.value / value - 1


def row(name, energies):
    theirs, ours, excess = np.transpose([compare(*energy) for energy in energies])
    times = (duration(np.median(t)) for t in (theirs, ours))
    return name, *times, ratio(theirs / ours), f"{excess.max():+.3%}"


@needs_data
def potts(args):
    """Photographs reduced to a few colours; the median and range."""
    images = [image for image, _ in photographs(args.data, args.count or 10)]
    rows = (row(f"{k} labels", (colour_energy(image, k) for image in images)) for k in (5, 16))
    table(HEADER, rows)


def stereo(args):
    """500 x 741 pixels and 64 disparities."""
    table(HEADER, [row("stereo, 64 labels", [stereo_energy()])])


def measure_memory(n_labels):
    unary, weights, distance = stereo_energy(n_labels)
    cut = Cut.from_grid(unary.shape[:2], weights)
    return added_peak(lambda: minimize_labels(unary, cut, distance=distance, tol=0.5))[1] / cut.n


def memory(args):
    """Added peak memory on the stereo energy."""
    rows = ((k, f"{in_new_process(measure_memory, k):.0f}") for k in (16, 64))
    table(["labels", "bytes for each pixel"], rows)


if __name__ == "__main__":
    main(__doc__, potts, stereo, memory)
