"""The flow engine beside other max-flow codes, and beside an earlier release with --release.

Times run from each side's own input arrays to a mask, unless a column says otherwise.
"""

from functools import cache, partial

import numpy as np
import peers
from common import (
    added_peak,
    duration,
    in_new_process,
    main,
    needs_data,
    race,
    ratio,
    release,
    summary,
    table,
    timed,
)
from problems import (
    GridEnergy,
    blob_energy,
    dimacs_problem,
    easy_energies,
    hard_energies,
    neighbour_problem,
)
from TVDCondat2013 import tvd_2017

import skmnp
from skmnp import minimize, prox
from skmnp.functions import Concave, Cut, Modular

OCTOPUS = {
    "superpixels200": (0.1, 0.002, -4635050.912546),
    "superpixels500": (0.01, 0.008, -4644857.732316),
}


def solve(package, energy, call="minimize", **options):
    """`energy` is a GridEnergy, or a pair (u, W)."""
    f, (unary, weights) = package.functions, energy
    cut = f.Cut.from_offsets(unary.shape, weights) if isinstance(weights, dict) else f.Cut(weights)
    return getattr(package, call)(f.Modular(unary) + cut, solver="flow", **options)


def contenders(args, energy, call="minimize"):
    """Return our run, and the release's if there is one."""
    ours = [partial(solve, skmnp, energy, call)]
    return ours + ([partial(release(args.release), solve, energy, call)] if args.release else [])


def against_pymaxflow(energy, *runs, repeats=5):
    """Return PyMaxflow's better time, then those of `runs`, whose minima must match its own."""
    if isinstance(energy, GridEnergy):
        theirs = [
            partial(p, energy) for p in (peers.pymaxflow_on_grid, peers.pymaxflow_on_grid_edges)
        ]
        F = energy.function()
    else:
        theirs = [partial(peers.pymaxflow_on_graph, *peers.edge_lists(*energy))]
        F = Modular(energy[0]) + Cut(energy[1])
    times, answers = race(*theirs, *runs, repeats=repeats if F.n > 10_000 else 200)
    expected = F(answers[0])
    assert all(
        r.exact and np.isclose(r.value, expected, rtol=1e-10) for r in answers[len(theirs) :]
    )
    return times[: len(theirs)].min(), *times[len(theirs) :]


@cache
def photographs(data, count, neighbours=4):
    return {
        "easy": easy_energies(data, count, neighbours),
        "hard": hard_energies(data, count, neighbours),
    }


def speed_ups(args, cases):
    def row(name, energies):
        times = [against_pymaxflow(e, *contenders(args, e), repeats=3) for e in energies]
        peer, ours, *old = np.transpose(times)
        return name, duration(np.median(ours)), *(ratio(t / ours) for t in (peer, *old))

    header = ["energies", "skmnp", "over PyMaxflow", "over the release"]
    table(header if args.release else header[:-1], (row(*case) for case in cases))


@needs_data
def grids(args):
    """The minimizer on grids; the median and range over the energies."""

    def cases():
        for neighbours in (4, 8):
            for kind, energies in photographs(args.data, args.count, neighbours).items():
                yield f"{kind} photographs, {neighbours} neighbours", energies
        yield "128³ volumes, 6 neighbours", (blob_energy((128,) * 3, s) for s in range(3))

    speed_ups(args, cases())


@needs_data
def graphs(args):
    """The minimizer on sparse matrices. PyMaxflow's edge lists are made before its clock starts."""
    cases = {
        f"{kind} photographs as matrices": (e.as_graph() for e in energies)
        for kind, energies in photographs(args.data, args.count).items()
    }
    cases["neighbour graphs of 100,000 points"] = (neighbour_problem(100_000, s) for s in range(3))
    cases["genrmf, 575 nodes"] = (
        dimacs_problem(p)[:2] for p in sorted((args.data / "genrmf").iterdir())
    )
    speed_ups(args, cases.items())


@needs_data
def best_peer(args):
    """Our whole time against each peer's, and against the least of them, input by input."""

    def times(energy):
        graph = energy.as_graph() if isinstance(energy, GridEnergy) else energy
        arrays = peers.edge_lists(*graph)
        pymaxflow, ours = against_pymaxflow(energy, partial(solve, skmnp, energy), repeats=2)
        *hpf, mask = peers.time_thinhpf(*arrays)
        thin, thin_value = peers.time_thinmaxflow(*arrays)
        F = Modular(graph[0]) + Cut(graph[1])
        assert np.allclose([F(mask), thin_value], solve(skmnp, energy).value, rtol=1e-4)
        return (
            np.array([pymaxflow, *hpf, thin, min(pymaxflow, hpf[0]), min(pymaxflow, *hpf, thin)])
            / ours
        )

    cases = {f"{k} photographs": e for k, e in photographs(args.data, args.count).items()}
    cases["neighbour graphs"] = (neighbour_problem(100_000, s) for s in range(3))
    header = ["PyMaxflow", "thinhpf", "its solve alone", "thinmaxflow's solve alone"]
    rows = ((name, *map(ratio, np.transpose([times(e) for e in cases[name]]))) for name in cases)
    table(["energies", *header, "the fastest whole", "the fastest of all"], rows)


@needs_data
def norm_point(args):
    """The exact norm point, in units of one PyMaxflow cut, and on two threads."""

    def row(name, energies):
        def runs(e):
            two = partial(solve, skmnp, e, "min_norm_point", n_jobs=2)
            return two, *contenders(args, e, "min_norm_point")

        times = [against_pymaxflow(e, *runs(e), repeats=1) for e in energies]
        peer, two, one, *old = np.transpose(times)
        ratios = one / peer, one / two, *(t / one for t in old)
        return f"{name} photographs", duration(np.median(one)), *map(ratio, ratios)

    header = ["energies", "one thread", "PyMaxflow cuts", "on two threads", "over the release"]
    rows = (row(*case) for case in photographs(args.data, args.count).items())
    table(header if args.release else header[:-1], rows)


def chains(args):
    """prox of a chain of a million elements, from z to w, against Condat's tvd_2017."""
    n, rng = 10**6, np.random.default_rng(0)
    signals = {
        "noise": rng.normal(size=n),
        "noisy steps": rng.normal(size=1000).repeat(1000) + rng.normal(size=n),
        "random walk": rng.normal(size=n).cumsum(),
    }

    def compare(z, weight):
        times, (theirs, ours) = race(
            lambda: tvd_2017(z, weight), lambda: prox(Cut.from_grid((n,), weight), z), repeats=7
        )
        assert np.allclose(theirs, ours, atol=1e-8)
        return times

    rows = (summary(name, [compare(z, w) for w in (0.1, 1.0, 10.0)]) for name, z in signals.items())
    table(["signal, at weights of 0.1, 1 and 10", "tvd_2017", "skmnp", "speed-up"], rows)


def threads(args):
    """One cut of a noisy 256³ volume."""
    F = blob_energy((256,) * 3).function()
    times = np.min([[timed(minimize, F, n_jobs=n)[1] for n in (1, 2)] for _ in range(2)], axis=0)
    table(["volume", "one thread", "two", "speed-up"], [summary("256³", [times])])


def neighbourhoods(args):
    """Noisy volumes, with the 6 neighbours across faces and with the 8 across corners too."""

    def seconds(shape, neighbours):
        F = blob_energy(shape, neighbours=neighbours).function()
        return timed(minimize, F)[1]

    def row(neighbours):
        tenth, whole = (seconds(shape, neighbours) for shape in [(232, 232, 46), (500, 500, 100)])
        return neighbours, duration(tenth), duration(whole), ratio(whole / tenth)

    table(["neighbours", "232 x 232 x 46", "500 x 500 x 100", "growth"], map(row, (6, 14)))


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
    energies = photographs(args.data, args.count)["easy"]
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
        return name, result.n_iter, duration(ours), ratio(ours / against_pymaxflow(energy)[0])

    table(["energy", "rounds", "time", "PyMaxflow cuts"], (row(k, *v) for k, v in OCTOPUS.items()))


def measure_memory(shape, who):
    energy = blob_energy(shape)
    if who == "PyMaxflow":
        return added_peak(lambda: peers.pymaxflow_on_grid(energy))[1]
    run = partial(solve, skmnp) if who == "skmnp" else partial(release(who), solve)
    return added_peak(lambda: run(energy))[1]


def memory(args):
    """Added peak memory in bytes for each pixel, on noisy blobs."""
    names = ["PyMaxflow", "skmnp", *([args.release] if args.release else [])]

    def row(shape):
        sizes = (in_new_process(measure_memory, shape, who) / np.prod(shape) for who in names)
        return " x ".join(map(str, shape)), *(f"{size:.0f}" for size in sizes)

    header = ["grid", "PyMaxflow", "skmnp", "the release"][: 1 + len(names)]
    table(header, map(row, [(500, 500), (2000, 2000), (160, 160, 160)]))


if __name__ == "__main__":
    parts = grids, graphs, best_peer, norm_point, chains, threads, neighbourhoods
    main(__doc__, *parts, stroke, octopus, memory)
