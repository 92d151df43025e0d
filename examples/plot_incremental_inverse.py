"""
An O(k²) update against an O(k³) solve
======================================

Each cycle of Wolfe's algorithm finds the nearest point in the affine hull of k vertices.
``update="recompute"`` solves that system from scratch, in O(k³). ``update="inverse"`` keeps its
inverse and changes one row and column, in O(k²). Both reach the same point.

``split=False`` keeps all elements in one corral, as the plain algorithm does, so k grows with the
problem. By default the solver also splits the problem into blocks, which keeps k small.
"""

import time

import matplotlib.pyplot as plt
import numpy as np
from threadpoolctl import threadpool_limits

from skmnp import min_norm_point
from skmnp.functions import Cut, Modular

VARIANTS = {
    "from scratch, O(k³)": {"update": "recompute", "split": False},
    "kept inverse, O(k²)": {"update": "inverse", "split": False},
    "kept inverse and splitting (default)": {},
}
sides = np.array([8, 11, 15, 20, 25])
rng = np.random.default_rng(0)
seconds = {name: [] for name in VARIANTS}

with threadpool_limits(1):
    for side in sides:
        F = Modular(rng.normal(size=side**2)) + Cut.from_grid((side, side), 0.6)
        points = []
        for name, options in VARIANTS.items():
            start = time.perf_counter()
            points.append(min_norm_point(F, solver="wolfe", **options).x)
            seconds[name].append(time.perf_counter() - start)
        print(f"n = {F.n}: the answers differ by {np.ptp(points, axis=0).max():.0e}")

# %%

fig, ax = plt.subplots(figsize=(6.4, 4.2), layout="tight")
for name, times in seconds.items():
    ax.loglog(sides**2, times, "o-", label=name)
ax.set(xlabel="elements", ylabel="seconds", title="The minimum-norm point of a grid cut")
ax.set_xticks(sides**2, labels=sides**2)
ax.set_xticks([], minor=True)
ax.legend()
plt.show()
