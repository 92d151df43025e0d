"""What one task decides, knowing only its own part of the energy.

The smallest minimizer of a part grows with the set of its neighbours that are in (Topkis, 1978).
So the cut with all unknown neighbours out bounds the whole problem's smallest minimizer from below,
and the cut with all of them in bounds it from above.
"""

from typing import Any, NamedTuple

import numpy as np

from skmnp._typing import Floats, Ints, Mask
from skmnp.blockwise import _remainder
from skmnp.blockwise._remainder import ABSENT, IN, OPEN, OUT, Nodes, States, add_rounded
from skmnp.functions import Cut, Modular
from skmnp.solvers import MinimizeResult, minimize


class Decision(NamedTuple):
    """What a task leaves, the flat indices that it put into the set, and its share of the value."""

    remainder: Nodes
    inside: Ints
    value: float


def bound(nodes: Nodes, neighbours: Ints) -> States:
    """Return the states that the bounds prove."""
    state = nodes["state"]
    if not (state == OPEN).any():
        return np.array(state)
    slack = np.where(state == OPEN, _remainder.total_weight(nodes, neighbours < 0), 0)
    cut = Cut(_remainder.adjacency(nodes, neighbours))
    return bracket(unary_of(nodes, state), slack, cut)


def unary_of(nodes: Nodes, state: States) -> Floats:
    """Return what each node costs in the set, which is infinite if `state` decides it."""
    unary = add_rounded(nodes["costs"][:, IN], -nodes["costs"][:, OUT])
    unary[state == IN], unary[state == OUT] = -np.inf, np.inf
    return unary


def settle(nodes: Nodes, neighbours: Ints, state: States) -> Decision:
    """Give the nodes their new states."""
    entered = nodes["index"][(state == IN) & (nodes["state"] == OPEN)]
    nodes["state"] = state
    around = np.append(state, np.int8(ABSENT))[neighbours]
    costs, inside = nodes["costs"], state == IN
    crossing = nodes["weights"][inside[:, None] & (around == OUT)].sum(dtype=np.float64)
    value = costs[inside, IN].sum() + costs[state == OUT, OUT].sum() + crossing
    return Decision(_remainder.contract(nodes, around), entered, float(value))


def cut_with(unary: Floats, cut: Cut, warm_start: MinimizeResult | None = None) -> MinimizeResult:
    """Minimize an energy whose infinite unaries hold their elements."""
    held: dict[str, Mask] = {}
    if (is_held := np.isinf(unary)).any():
        held = {"include": unary == -np.inf, "exclude": unary == np.inf}
        unary = np.where(is_held, 0.0, unary)
    options: dict[str, Any] = {"solver": "flow", "warm_start": warm_start, **held}
    return minimize(Modular(unary) + cut, **options)


def bracket(unary: Floats, slack: Floats, cut: Cut) -> States:
    """Return the states, where `slack` is the weight of each node's edges to unknown ones."""
    rim = np.flatnonzero(slack > 0)

    def pushed(sign: int) -> Floats:
        shifted = unary.copy()
        shifted[rim] = add_rounded(unary[rim], sign * slack[rim])
        return shifted

    lower = cut_with(pushed(1), cut)
    # Only the rim changes, so the flow of the first cut is nearly that of the second.
    upper = cut_with(pushed(-1), cut, lower) if len(rim) else lower
    is_open = upper.minimizer > lower.minimizer
    return np.asarray(lower.minimizer.view(np.int8) + OPEN * is_open.view(np.int8))
