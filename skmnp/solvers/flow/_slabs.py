"""The first cut of a large grid: slabs alone, on threads, and then the seams (Liu and Sun, 2010).

The slabs depend on the grid alone, so the flow is the same for any number of threads.
"""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from skmnp.solvers.flow._network import Network
from skmnp.solvers.flow._threads import run_all

# A slab has at least so many nodes, which mostly stay in the cache, and is so many steps thick.
SLAB_NODES, SLAB_STEPS = 2**19, 16


def first_cut(network: Network, poll: Callable[[], bool], n_threads: int) -> bool:
    """Cut at 0, and return whether that finished."""
    steps = network.steps or [network.n]
    reach = max(steps)
    count = network.n // max(SLAB_NODES, SLAB_STEPS * reach)
    if count < 2:
        return network.cut(poll)
    bounds = np.arange(count + 1) * network.n // count
    residual = network.residual.reshape(network.n, len(steps))
    seams = [
        residual[slice(at - step, at) if step > 0 else slice(at, at - step), slot]
        for at in bounds[1:-1]
        for slot, step in enumerate(steps)
    ]
    capacities = [seam.copy() for seam in seams]
    for seam in seams:
        seam[:] = 0
    finished = run_all(network.cut_slab, list(pairwise(bounds)), poll, n_threads)
    for seam, values in zip(seams, capacities, strict=True):
        seam[:] = values
    if not finished or network.was_slow:
        return finished and network.cut(poll, patience=0)
    return network.cut(poll, np.add.outer(bounds[1:-1], np.arange(-reach, reach)).ravel())
