"""
Wolfe's steps on a planar hull
==============================

Wolfe's algorithm keeps a *corral*: a few points whose hull holds the current point x. A major
cycle adds the point that lies furthest beyond the dashed line, which passes through x at right
angles to it. Minor cycles then drop points until x is the nearest point of the corral's affine
hull. When nothing lies beyond the line, x is the nearest point of the whole hull.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.spatial import ConvexHull

from skmnp import nearest_point_in_hull

points = np.array(
    [(0.0, 2.0), (3.0, 0.0), (-2.0, 1.0), (3.6, 1.6), (1.6, 3.0), (-1.4, 2.7), (1.5, 1.6)]
)
steps = []
result = nearest_point_in_hull(
    points, callback=lambda state: steps.append((state.x.copy(), state.weights > 0))
)
print(f"nearest point {result.x.round(3)}, with weights {result.weights.round(3)}")

# %%

hull = points[ConvexHull(points).vertices]
fig, axes = plt.subplots(1, len(steps), figsize=(3.2 * len(steps), 3), layout="tight")
for cycle, (ax, (x, corral)) in enumerate(zip(axes, steps, strict=True)):
    ax.fill(*hull.T, color="0.92")
    ax.plot(*points.T, "o", color="0.6")
    ax.plot(*points[corral].T, "o-", color="tab:blue", label="corral")
    ax.axline(x, x + np.array([-x[1], x[0]]), color="tab:red", linestyle="--", linewidth=0.8)
    ax.plot([0, x[0]], [0, x[1]], color="tab:red", linewidth=0.8)
    ax.plot(*x, "*", color="tab:red", markersize=12, label="x")
    ax.plot(0, 0, "k+", label="origin")
    ax.set(
        title=f"step {cycle}: |x| = {np.linalg.norm(x):.3f}", aspect="equal", xticks=[], yticks=[]
    )
    ax.set(xlim=(-2.5, 4), ylim=(-1.2, 3.4))
axes[0].legend(loc="lower center", ncols=3, fontsize="small", columnspacing=0.8, frameon=False)
plt.show()
