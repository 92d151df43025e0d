"""What a solver may ask of a function.

`greedy_oracle(coefficient)`
    Every function has one: the gains along an order, which is all that Wolfe needs.
`graph_form()`
    The function as a `GraphForm`, which flow takes, or None.
`gain_range()`
    Each element's lowest and highest gain. The default takes 2n values of the function.
`on_support()`
    The function on just the elements that it depends on, and which those are.
`minor_on(inside, free)`
    A contraction and a restriction in one step, which need not keep the constant.
`knows_marginals()`
    Whether a greedy pass over a user's function is one call, where it would be one an element.

Beyond these a solver uses only what users have too: values, `greedy`, and the algebra.
"""

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

from skmnp._typing import Floats
from skmnp.functions._arcs import Arcs, read_arcs
from skmnp.functions._grid_edges import GridEdges
from skmnp.functions._groups import Groups

Edges: TypeAlias = Arcs | GridEdges


class GraphForm(NamedTuple):
    """Up to a constant: unaries, plus a cut, plus concave curves of the weight in groups.

    A form has `unary` alone, or none.
    """

    unary: Floats | None = None
    edges: Edges | None = None
    groups: Groups | None = None


def add_edges(terms: Sequence[tuple[float, Edges]]) -> tuple[float, Arcs]:
    """Return multiples of edges as one multiple of one set of arcs."""
    if len(terms) == 1:
        return terms[0][0], terms[0][1].as_arcs()
    return 1.0, read_arcs(sum(c * edges.tocsr() for c, edges in terms))
