"""The flow engine beside PyMaxflow. Both are timed from their own input arrays to a mask."""

from functools import cache, partial

import maxflow
import numpy as np
import scipy.sparse as sp
from common import (
    added_peak,
    duration,
    in_new_process,
    main,
    needs_data,
    race,
    ratio,
    summary,
    table,
)
from problems import (
    GridEnergy,
    blob_energy,
    dimacs_problem,
    edge_ends,
    neighbour_problem,
    photograph_energy,
    photographs,
)

from skmnp import min_norm_point, minimize
from skmnp.functions import Concave, Cut, Modular

OCTOPUS = {
    "superpixels200": (0.1, 0.002, -4635050.912546),
    "superpixels500": (0.01, 0.008, -4644857.732316),
}


def finish(graph, nodes, unary):
    graph.add_grid_tedges(nodes, np.maximum(unary, 0), np.maximum(-unary, 0))
    graph.maxflow()
    return graph.get_grid_segments(nodes)


def peer_on_grid(energy):
    """PyMaxflow with its memory reserved, through its grid interface."""
    shape, n_edges = energy.unary.shape, sum(w.size for w in energy.weights.values())
    graph = maxflow.GraphFloat(energy.unary.size, n_edges)
    nodes = graph.add_grid_nodes(shape)
    for offset, weights in energy.weights.items():
        structure, padded = np.zeros((3,) * len(shape)), np.zeros(shape)
        structure[tuple(1 + step for step in offset)], padded[edge_ends(offset)[0]] = 1, weights
        graph.add_grid_edges(nodes, padded, structure, symmetric=True)
    return finish(graph, nodes, energy.unary)


def peer_on_grid_edges(energy):
    """The same through its edge lists, which is faster on some inputs."""
    graph = maxflow.GraphFloat(energy.unary.size, sum(w.size for w in energy.weights.values()))
    nodes = graph.add_grid_nodes(energy.unary.shape)
    for offset, weights in energy.weights.items():
        tails, heads = (nodes[end].ravel() for end in edge_ends(offset))
        graph.add_edges(tails, heads, weights.ravel(), weights.ravel())
    return finish(graph, nodes, energy.unary)


def peer_on_graph(unary, tails, heads, forward, backward):
    graph = maxflow.GraphFloat(len(unary), len(tails))
    nodes = graph.add_nodes(len(unary))
    graph.add_edges(tails, heads, backward, forward)
    return finish(graph, nodes, unary)


def against_peer(energy, *runs, repeats=5):
    """Return PyMaxflow's better time, then those of `runs`, whose minimizers must match its own."""
    peers = partial(peer_on_grid, energy), partial(peer_on_grid_edges, energy)
    times, (mask, _, *results) = race(*peers, *runs, repeats=repeats)
    expected = energy.function()(mask)
    assert all(r.exact and np.isclose(r.value, expected, rtol=1e-10) for r in results)
    return times[:2].min(), *times[2:]


@cache
def photograph_energies(data, count, neighbours=4):
    return [photograph_energy(*pair, neighbours) for pair in photographs(data, count)]


def grid_cases(args, n_volumes):
    yield "photographs, 4 neighbours", photograph_energies(args.data, args.count)
    yield "photographs, 8 neighbours", photograph_energies(args.data, args.count, 8)
    yield "128³ volume, 6 neighbours", [blob_energy((128,) * 3, s) for s in range(n_volumes)]


@needs_data
def grids(args):
    """The minimizer on grids; the median and range over the energies."""
    rows = (
        summary(name, [against_peer(e, lambda e=e: minimize(e.function())) for e in energies])
        for name, energies in grid_cases(args, 5)
    )
    table(["energies", "PyMaxflow", "skmnp", "speed-up"], rows)


def compare_on_graph(u, W):
    edges = sp.triu(W + W.T, format="coo")
    arrays = u, edges.row, edges.col, W[edges.row, edges.col], W[edges.col, edges.row]
    times, (mask, result) = race(
        partial(peer_on_graph, *arrays),
        lambda: minimize(Modular(u) + Cut(W), solver="flow"),
        repeats=5 if len(u) > 10_000 else 200,
    )
    assert np.isclose(result.value, (Modular(u) + Cut(W))(mask), rtol=1e-10)
    return times


@needs_data
def graphs(args):
    """The minimizer on sparse matrices. PyMaxflow's edge lists are made before its clock starts."""
    cases = {
        "photographs as matrices": (
            e.as_graph() for e in photograph_energies(args.data, args.count)
        ),
        "neighbour graphs of 100,000 points": (neighbour_problem(100_000, s) for s in range(3)),
        "genrmf, 575 nodes": (
            dimacs_problem(p)[:2] for p in sorted((args.data / "genrmf").iterdir())
        ),
    }
    rows = (
        summary(name, [compare_on_graph(*p) for p in problems]) for name, problems in cases.items()
    )
    table(["energies", "PyMaxflow", "skmnp", "speed-up"], rows)


@needs_data
def norm_point(args):
    """The exact norm point, in units of one PyMaxflow cut, and on two threads."""

    def row(name, energies):
        def runs(e):
            return (lambda n=n: min_norm_point(e.function(), n_jobs=n) for n in (1, 2))

        peer, one, two = np.transpose([against_peer(e, *runs(e), repeats=2) for e in energies])
        return name, duration(np.median(one)), ratio(one / peer), ratio(one / two)

    header = ["energies", "one thread", "PyMaxflow cuts", "speed-up on two threads"]
    table(header, (row(*case) for case in grid_cases(args, 1)))


def time_stroke(energy, seed):
    """Hold a stroke of 3 x 40 pixels, at a random place, in the class that its middle lacks."""
    rng, cut, unary = np.random.default_rng(seed), energy.cut(), energy.unary.copy()
    row, column = rng.integers(np.subtract(unary.shape, (3, 40)))
    times = []
    for _ in range(5):
        first = minimize(Modular(energy.unary) + cut)
        is_inside = first.minimizer.reshape(unary.shape)[row + 1, column + 20]
        unary[row : row + 3, column : column + 40] = 250 if is_inside else -250
        seconds, (cold, warm) = race(
            lambda: minimize(Modular(unary) + cut),
            lambda first=first: minimize(Modular(unary) + cut, warm_start=first),
            repeats=1,
        )
        assert np.array_equal(cold.minimizer, warm.minimizer)
        times.append(seconds)
    return np.min(times, axis=0)


@needs_data
def stroke(args):
    """Solving again after one new stroke."""
    energies = photograph_energies(args.data, args.count)
    times = [time_stroke(energy, seed) for seed, energy in enumerate(energies)]
    table(["energies", "cold", "warm", "speed-up"], [summary("photographs", times)])


@needs_data
def octopus(args):
    """A cut plus cliques on superpixels, in units of one PyMaxflow cut of the pairwise part."""
    data = dict(np.load(args.data / "octopus.npz"))

    def row(name, a, b, minimum):
        weights = {(1, 0): a * data["vertical"], (0, 1): a * data["horizontal"]}
        energy = GridEnergy(data["unary"].astype(float), weights)
        (ours,), (result,) = race(
            lambda: minimize(energy.function() + b * Concave("clique", data[name].ravel()))
        )
        assert result.exact
        assert abs(result.value - minimum) < 1e-5
        return name, result.n_iter, duration(ours), ratio(ours / against_peer(energy)[0])

    table(["energy", "rounds", "time", "PyMaxflow cuts"], (row(k, *v) for k, v in OCTOPUS.items()))


def measure_growth(shape, use_peer):
    energy = blob_energy(shape)
    return added_peak(lambda: peer_on_grid(energy) if use_peer else minimize(energy.function()))


def growth(args):
    """Time and added peak memory for each pixel, on noisy blobs."""

    def row(shape):
        theirs, ours = (in_new_process(measure_growth, shape, peer) for peer in (True, False))
        per_pixel = np.array([theirs, ours]).T * [[1e9], [1]] / np.prod(shape)
        return " x ".join(map(str, shape)), *(f"{value:.0f}" for value in per_pixel.ravel())

    header = ["grid", "PyMaxflow, ns", "skmnp, ns", "PyMaxflow, bytes", "skmnp, bytes"]
    table(header, map(row, [(500, 500), (1581, 1581), (5000, 5000), (256, 256, 256)]))


if __name__ == "__main__":
    main(__doc__, grids, graphs, norm_point, stroke, octopus, growth)
