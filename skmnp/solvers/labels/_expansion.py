"""Expansion moves: one label takes over any set of elements (Boykov, Veksler and Zabih, 2001)."""

from collections.abc import Callable

import numpy as np

from skmnp._typing import Floats, Ints, Mask
from skmnp.functions._arcs import arcs_of_entries
from skmnp.functions._protocol import add_edges
from skmnp.solvers.flow._build import build_network
from skmnp.solvers.flow._network import Network
from skmnp.solvers.flow._slabs import first_cut
from skmnp.solvers.labels._descent import GAIN_TOL, StoppedError
from skmnp.solvers.labels._energy import LabelEnergy
from skmnp.solvers.labels._expansion_kernel import MoveBuilder

# So many labels start each move from the flow of their last one. A fixed number keeps memory
# from growing with the labels.
KEPT_FLOWS = 8


class Expansions:
    """The present labels, and the best move for each label. All moves share one network."""

    def __init__(
        self, energy: LabelEnergy, labels: Ints, poll: Callable[[], bool], n_threads: int
    ) -> None:
        self.energy, self.labels, self.moves = energy, labels, range(energy.n_labels)
        self._poll, self._n_threads = poll, n_threads
        cuts = energy.cuts
        # Label costs add nodes to each move, for which a grid has no place.
        self._arcs = None
        if energy.label_costs.any():
            c, self._arcs = add_edges(cuts)
            cuts = [(c, self._arcs)]
        self._network = build_network(cuts, energy.n, n_threads)
        self._builder = MoveBuilder(self._network, labels, energy.costs(labels), energy.distance)
        self._flows: dict[int, Floats] = {}

    def make(self, label: int) -> float:
        """Make the best move if it gains, and return the change of energy."""
        costs = self.energy.column(label)
        self._builder.build(label, costs, self._flows.get(label))
        nodes: Ints
        if self._arcs is None:
            nodes, fees = np.flatnonzero(self._cut(self._network)), 0.0
            if label in self._flows or len(self._flows) < KEPT_FLOWS:
                self._flows[label] = self._builder.read_flow(self._flows.get(label))
        else:
            nodes, fees = self._cut_with_label_costs(label)
        change, size = self._builder.change(label, costs, nodes)
        if not change + fees < -GAIN_TOL * (size + abs(fees)):
            return 0.0
        self._builder.switch(label, costs, nodes)
        self.labels[nodes] = label
        return change + fees

    def _cut(self, network: Network) -> Mask:
        if not first_cut(network, self._poll, self._n_threads):
            raise StoppedError
        return network.side < 0

    def _cut_with_label_costs(self, label: int) -> tuple[Ints, float]:
        """Return the elements that switch, and the change of label costs (Delong et al., 2012).

        Each other label gets a node that earns its cost back, and pays it for each element kept.
        """
        assert self._arcs is not None
        n, fees, labels = self.energy.n, self.energy.label_costs, self.labels
        counts = np.bincount(labels, minlength=len(fees))
        refunds = np.where((counts > 0) & (np.arange(len(fees)) != label), fees, 0.0)
        arcs = arcs_of_entries(
            n + len(fees),
            np.r_[self._arcs.heads[self._arcs.mates], n + labels],
            np.r_[self._arcs.heads, np.arange(n)],
            np.r_[self._network.residual, refunds[labels]],
        )
        network = build_network([(1.0, arcs)], arcs.n)
        network.x[:] = np.r_[self._network.x, -refunds]
        nodes = np.flatnonzero(self._cut(network)[:n])
        self._network.side[:] = network.side[:n]
        is_gone = np.bincount(labels[nodes], minlength=len(fees)) == counts
        is_new = len(nodes) > 0 and counts[label] == 0
        return nodes, float(is_new * fees[label] - refunds[is_gone].sum())
