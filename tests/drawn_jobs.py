"""Drawn images whose masks are known: small, touching, thin and drifting objects.

Each job takes a generator, and returns the image, the true classes and the marks. Sizes, noise,
units and polarity vary with the draw.
"""

import numpy as np
from scipy import ndimage


def ball(shape, centre, radius):
    axes = np.indices(shape, sparse=True)
    return sum((axis - c) ** 2 for axis, c in zip(axes, centre, strict=True)) <= radius**2


def photographed(rng, clean, most_noise=0.25):
    """Return an image of contrast 1 with noise, bright or dark, grey or in colour, in any unit."""
    if clean.ndim == 2 and rng.random() < 0.3:
        clean = clean[..., None] * rng.uniform(0.6, 1, 3)
    noisy = clean + rng.normal(0, rng.uniform(0.03, most_noise), clean.shape)
    return rng.choice([-1, 1]) * noisy * rng.choice([1, 200]) + rng.uniform(0, 50)


def lone_label(rng):
    """One label, painted on a layer of zeros."""
    shape = rng.integers(60, 300, 2) if rng.random() < 0.7 else rng.integers(24, 48, 3)
    centre, radius = (
        shape * rng.uniform(0.35, 0.65, len(shape)),
        shape.min() * rng.uniform(0.1, 0.3),
    )
    truth = ball(shape, centre, radius)
    marks = np.where(ball(shape, centre, max(radius / 5, 1)), 1, -1)
    return photographed(rng, truth), truth, marks


def spots(rng):
    """One to five small objects, under even or uneven light, with no hint."""
    shape = rng.integers(150, 600, 2) if rng.random() < 0.75 else rng.integers(40, 72, 3)
    truth = np.zeros(shape, dtype=bool)
    for _ in range(rng.integers(1, 6)):
        truth |= ball(shape, shape * rng.uniform(0.1, 0.9, len(shape)), rng.uniform(3, 8))
    light = rng.choice([0, 0, 0.4]) * np.linspace(0, 1, shape[-1])
    return photographed(rng, truth + light), truth, None


def necks(rng):
    """Two or three overlapping balls, as a mask or a distance map, with a seed in each."""
    ndim = 2 if rng.random() < 0.75 else 3
    radii = rng.uniform(0.55, 1, rng.integers(2, 4)) * (rng.uniform(15, 60) if ndim == 2 else 13)
    gaps = (radii[1:] + radii[:-1]) * rng.uniform(0.82, 0.95)
    along, side = radii[0] + 8 + np.append(0, np.cumsum(gaps)), int(2 * radii.max()) + 16
    shape = (side,) * (ndim - 1) + (int(along[-1] + radii[-1]) + 8,)
    centres = [(side // 2,) * (ndim - 1) + (int(place),) for place in along]
    axes = np.indices(shape, sparse=True)
    # The plane through a neck is where two balls have equal power.
    powers = [
        sum((axis - c) ** 2 for axis, c in zip(axes, centre, strict=True)) - radius**2
        for centre, radius in zip(centres, radii, strict=True)
    ]
    truth = np.where(np.min(powers, axis=0) <= 0, np.argmin(powers, axis=0) + 1, 0)
    marks = np.where(truth, -1, 0)
    if rng.random() < 0.4:
        marks[...] = -1
        marks[1:3] = 0
    for label, centre in enumerate(centres, 1):
        marks[ball(shape, centre, rng.choice([0, 2]))] = label
    if rng.random() < 0.5:
        return rng.choice([-1, 1]) * ndimage.distance_transform_edt(truth), truth, marks
    return photographed(rng, truth > 0, 0.2), truth, marks


def drift(rng):
    """An object that moves through a stack, beside one like it, marked on one plane."""
    n_planes, radius = rng.integers(16, 48), rng.uniform(4, 11)
    speed, sway = rng.uniform(0.1, 0.3) * radius, rng.uniform(0, 1.5) * radius
    shape = (int(8 * radius) + 24, int(speed * n_planes + 4 * radius) + 16)
    path = [
        (3 * radius + 8 + sway * np.sin(plane / 6), 2 * radius + 8 + speed * plane)
        for plane in range(n_planes)
    ]
    truth = np.stack([ball(shape, centre, radius) for centre in path])
    other = ball(shape, (shape[0] - radius - 3, shape[1] / 2), radius) * rng.choice([0, 1])
    marks, plane = np.full(truth.shape, -1), rng.choice([0, n_planes // 2])
    marks[plane][ball(shape, path[plane], radius / 3)] = 1
    marks[plane, 1:4, 4:-4] = 0
    return photographed(rng, np.maximum(truth, other)), truth, marks


def vessel(rng):
    """A winding line 2 to 9 pixels wide, at times with a branch, marked near one end."""
    rows, columns = rng.integers(150, 500, 2)
    width, t = rng.uniform(2, 9), np.linspace(0, 1, 4000)
    if rng.random() < 0.3:
        reach, angle = (0.45 - 0.35 * t) * min(rows, columns), 2 * np.pi * rng.uniform(1, 2.5) * t
        path = np.array([rows / 2 + reach * np.sin(angle), columns / 2 + reach * np.cos(angle)])
    else:
        wave = np.sin(2 * np.pi * rng.uniform(1, 3) * t)
        path = np.array([rows * (0.55 + 0.3 * wave), columns * (0.04 + 0.92 * t)])
        if rng.random() < 0.5:
            path = np.hstack([path, np.linspace(path[:, 2000], (rows - 5, columns * 0.6), 900).T])
    off_line, start = np.ones((2, rows, columns), dtype=bool)
    off_line[tuple(path.astype(int))] = start[tuple(path[:, 50:250].astype(int))] = False
    truth = ndimage.distance_transform_edt(off_line) <= width / 2
    marks = np.where(ndimage.distance_transform_edt(start) <= width / 4, 1, -1)
    marks[1:3, 10:-10] = 0
    clean = ndimage.gaussian_filter(truth.astype(float), rng.choice([0, 0.7]))
    light = rng.choice([0, 0, 0.3]) * np.linspace(0, 1, rows)[:, None]
    return photographed(rng, clean + light, 0.2), truth, marks


JOBS = lone_label, spots, necks, drift, vessel
