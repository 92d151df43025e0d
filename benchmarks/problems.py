"""The energies that the solvers are timed on, as plain arrays."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from PIL import Image
from scipy import ndimage
from sklearn.datasets import make_moons
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.mixture import GaussianMixture
from sklearn.neighbors import kneighbors_graph

from skmnp.functions import Cut, Modular

GRABCUT_SMOOTHNESS = 50.0


class GridEnergy(NamedTuple):
    unary: np.ndarray
    weights: dict

    def cut(self):
        return Cut.from_offsets(self.unary.shape, self.weights)

    def function(self):
        return Modular(self.unary) + self.cut()

    def as_graph(self):
        return self.unary.ravel(), self.cut().tocsr()


def edge_ends(offset):
    tails = tuple(slice(max(-step, 0), -step if step > 0 else None) for step in offset)
    return tails, tuple(slice(max(step, 0), step if step < 0 else None) for step in offset)


def contrast_weights(image, offsets, smoothness):
    """GrabCut's pairwise term, for an image whose last axis holds channels."""
    squares = {}
    for offset in offsets:
        tails, heads = edge_ends(offset)
        squares[offset] = ((image[tails] - image[heads]) ** 2).sum(axis=-1)
    beta = 1 / (2 * np.mean([values.mean() for values in squares.values()]))
    return {o: smoothness * np.exp(-beta * s) / np.linalg.norm(o) for o, s in squares.items()}


def mixture_cost(image, colours):
    mixture = GaussianMixture(5, reg_covar=1.0, random_state=0)
    mixture.fit(colours[:: len(colours) // 2000 + 1])
    return -mixture.score_samples(image.reshape(-1, 3)).reshape(image.shape[:2])


def histogram_cost(image, colours):
    """From a few strokes most bins are nearly empty, so these costs are weak."""
    pixel_bins, own_bins = ((c // 16).astype(int) @ [256, 16, 1] for c in (image, colours))
    counts = np.bincount(own_bins, minlength=16**3) + 1.0
    return -np.log(counts / counts.sum())[pixel_bins]


def photograph_energy(image, strokes, neighbours=4, colour_cost=mixture_cost):
    """GrabCut's energy, with colours learned from strokes (1 object, 2 background)."""
    image = image.astype(float)
    costs = [colour_cost(image, image[strokes == label]) for label in (1, 2)]
    hold = (neighbours + 1) * GRABCUT_SMOOTHNESS
    unary = np.select([strokes == 1, strokes == 2], [-hold, hold], costs[0] - costs[1])
    offsets = [(0, 1), (1, 0), (1, 1), (1, -1)][: neighbours // 2]
    return GridEnergy(unary, contrast_weights(image, offsets, GRABCUT_SMOOTHNESS))


def photographs(data, count=None, name="grabcut50", strokes="dense"):
    """Yield (image, strokes) from a set of photographs, evenly spaced if `count` is given."""
    paths = sorted((data / name / "images").iterdir())
    for path in paths[:: len(paths) // (count or len(paths))][:count]:
        marks = Image.open(data / name / f"scribbles-{strokes}" / f"{path.stem}.png")
        yield np.asarray(Image.open(path).convert("RGB")), np.asarray(marks)


def easy_energies(data, count=None, neighbours=4):
    return [photograph_energy(*pair, neighbours) for pair in photographs(data, count)]


def hard_energies(data, count=None, neighbours=4):
    pairs = photographs(data, count, "clutter51", "sparse")
    return [photograph_energy(*pair, neighbours, histogram_cost) for pair in pairs]


def blob_energy(shape, seed=0, neighbours=None):
    """Blobs about 40 pixels wide, under noise as strong as their contrast."""
    rng = np.random.default_rng(seed)
    coarse = rng.normal(size=[side // 20 + 2 for side in shape]).astype(np.float32)
    blobs = ndimage.zoom(coarse, np.divide(shape, coarse.shape), order=1) > 0
    image = blobs + rng.normal(size=shape)
    offsets = [tuple(row) for row in np.eye(len(shape), dtype=int).tolist()]
    if neighbours == 14:
        offsets += [(1, row, column) for row in (1, -1) for column in (1, -1)]
    return GridEnergy(0.5 - image, contrast_weights(image[..., None], offsets, 2 / len(shape)))


def grid_problem(side, seed=0):
    """Standard normal unaries and weights of 0.5 on a square grid, as (u, W)."""
    unary = np.random.default_rng(seed).normal(size=side * side)
    return unary, Cut.from_grid((side, side), 0.5).tocsr()


def neighbour_problem(n, seed=0):
    """Noisy labels of two moons on their graph of 10 nearest neighbours, as (u, W)."""
    X, y = make_moons(n, noise=0.2, random_state=seed)
    W = kneighbors_graph(X, 10)
    return 1 - 2 * y + 2 * np.random.default_rng(seed).normal(size=n), sp.csr_array(W + W.T) / 4


def moons_problem(n, seed=0):
    """Two moons with 16 labels and a Gaussian kernel, as (u, K), after Bach (2013)."""
    X, y = make_moons(n, noise=0.08, random_state=seed)
    unary = np.where(np.arange(n) < 16, 30.0 - 60 * y, 0)
    return unary, rbf_kernel(X, gamma=10) + np.eye(n) / 100


def dimacs_problem(path):
    """Return (u, W, constant) such that a cut's capacity is u(A) + cut(A) + constant."""
    lines = [line.split() for line in path.read_text().splitlines()]
    n = next(int(words[2]) for words in lines if words[:1] == ["p"])
    ends = {words[2]: int(words[1]) - 1 for words in lines if words[:1] == ["n"]}
    tails, heads, capacities = np.array([w[1:] for w in lines if w[:1] == ["a"]], dtype=int).T
    W = sp.csr_array((capacities.astype(float), (tails - 1, heads - 1)), shape=(n, n))
    inner = np.setdiff1d(np.arange(n), list(ends.values()))
    supply, demand = W[[ends["s"]]].toarray()[0], W[:, [ends["t"]]].toarray()[:, 0]
    return (demand - supply)[inner], W[inner][:, inner], supply.sum()
