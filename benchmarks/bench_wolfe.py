"""Wolfe's algorithm beside a textbook version, its own variants, and SciPy's nnls."""

import warnings

import numpy as np
import textbook as baseline
from common import duration, main, needs_data, race, ratio, summary, table, timed
from problems import dimacs_problem, grid_problem, moons_problem, photograph_energy, photographs
from scipy.optimize import nnls

from skmnp import min_norm_point, minimize, nearest_point_in_hull
from skmnp.functions import Concave, Coverage, Cut, GaussianMutualInformation, Modular, SetFunction
from skmnp.solvers.wolfe._inverse import KeptInverse

HEADER = ["work", "baseline", "skmnp", "speed-up"]
# On some moons the textbook needs thousands of cycles, and many minutes.
MOST_TEXTBOOK_CYCLES = 500


def against_textbook(family, u, matrix, goal):
    """Time both from the arrays, and check that they agree."""
    vertex = baseline.cut_vertex if family is Cut else baseline.mutual_information_vertex
    solve = minimize if goal == "minimizer" else min_norm_point
    times, ((x, value, _), result) = race(
        lambda: baseline.wolfe(vertex(u, matrix), len(u), goal),
        lambda: solve(Modular(u) + family(matrix), solver="wolfe"),
    )
    assert result.converged
    assert np.isclose(result.value, value, rtol=1e-8)
    assert goal == "minimizer" or np.allclose(result.x, x, atol=1e-5)
    return times


def textbook(args):
    """Against the textbook algorithm; the median and range over seeds."""
    seeds = range(args.count or 5)
    cases = [
        ("norm point, 30 x 30 grid", Cut, grid_problem, 30, "norm point"),
        ("minimizer, 100 x 100 grid", Cut, grid_problem, 100, "minimizer"),
        ("minimizer, 400 moons", GaussianMutualInformation, moons_problem, 400, "minimizer"),
    ]
    rows = (
        summary(name, [against_textbook(kind, *make(n, seed), goal) for seed in seeds])
        for name, kind, make, n, goal in cases
    )
    table(HEADER, rows)


def moons(args):
    """800 moons, from the arrays. A textbook run that is cut off understates the speed-up."""

    def row(seed):
        u, K = moons_problem(800, seed)
        vertex = baseline.mutual_information_vertex(u, K)
        times, ((_, value, cycles), result) = race(
            lambda: baseline.wolfe(vertex, 800, "minimizer", max_iter=MOST_TEXTBOOK_CYCLES),
            lambda: minimize(Modular(u) + GaussianMutualInformation(K), solver="wolfe"),
        )
        assert result.exact
        assert np.isclose(result.value, value, rtol=1e-8)
        cycles = f"cut off at {cycles}" if cycles == MOST_TEXTBOOK_CYCLES else cycles
        return seed, cycles, result.n_iter, *map(duration, times), ratio(times[0] / times[1])

    table(["seed", "cycles", "skmnp's passes", *HEADER[1:]], map(row, range(args.count or 5)))


def information(args):
    """The minimizer of 2,000 moons, without the time to build the function."""

    def row(seed):
        u, K = moons_problem(2000, seed)
        result, seconds = timed(minimize, Modular(u) + GaussianMutualInformation(K))
        return seed, result.exact, result.n_iter, duration(seconds)

    table(["seed", "exact", "passes", "time"], map(row, range(args.count or 3)))


def calls(args):
    """Calls of a SetFunction that has no marginals: the mean over seeds."""

    def from_arrays(family, make, size):
        return lambda seed: Modular((pair := make(size, seed))[0]) + family(pair[1])

    def groups(seed, n_groups, size):
        members = np.random.default_rng(seed).random((n_groups, 300)) < size / 300
        return members, np.random.default_rng(seed + 100).exponential(size=300)

    def roots(seed):
        members, rewards = groups(seed, 60, 20)
        return Concave("sqrt", members) - Modular(0.9 * rewards)

    def coverage(seed):
        incidence, rewards = groups(seed, 600, 3)
        return Coverage(incidence) - Modular(2 * rewards)

    def count(solve, F):
        made = []
        assert solve(SetFunction(lambda A: made.append(None) or F.evaluate(A), F.n)).exact
        return len(made)

    def row(name, make):
        functions = [make(seed) for seed in range(args.count or 5)]
        means = (np.mean([count(s, F) for F in functions]) for s in (minimize, min_norm_point))
        return name, *(f"{mean:,.0f}" for mean in means)

    cases = {
        "20 x 20 grid": from_arrays(Cut, grid_problem, 20),
        "square roots, 300 elements": roots,
        "coverage, 300 elements": coverage,
        "150 moons": from_arrays(GaussianMutualInformation, moons_problem, 150),
    }
    table(["function", "minimizer", "norm point"], (row(*case) for case in cases.items()))


@needs_data
def photograph(args):
    """Wolfe alone on photographs tiled to 512 x 512, to a gap of 0.1% or for 300 passes."""

    def row(pair):
        tiles = (np.concatenate([a, a[::-1]])[:512] for a in pair)
        image, strokes = (np.concatenate([a, a[:, ::-1]], axis=1)[:, :512] for a in tiles)
        u, W = photograph_energy(image, strokes).as_graph()
        with warnings.catch_warnings(action="ignore"):
            times, ((x, value, _), result) = race(
                lambda: baseline.wolfe(baseline.cut_vertex(u, W), len(u), "minimizer", 1e-3, 300),
                lambda: minimize(Modular(u) + Cut(W), solver="wolfe", tol=1e-3, max_iter=300),
            )
        gaps = np.minimum(x, 0).sum() / value - 1, result.gap / -result.value
        cells = (f"{gap:.2%} in {duration(t)}" for gap, t in zip(gaps, times, strict=True))
        return *cells, ratio(times[0] / times[1])

    table(HEADER[1:], map(row, photographs(args.data, args.count or 5)))


def inverse(args):
    """The paper's comparison: update="inverse" against update="recompute", with split=False."""

    def compare(side, seed):
        u, W = grid_problem(side, seed)
        F = Modular(u) + Cut(W)
        times, (slow, fast) = race(
            lambda: min_norm_point(F, split=False, update="recompute"),
            lambda: min_norm_point(F, split=False),
        )
        assert np.allclose(slow.x, fast.x, atol=1e-10)
        return times

    table(
        HEADER,
        [summary("norm point, 30 x 30 grid", [compare(30, s) for s in range(args.count or 5)])],
    )


def time_update(k, recompute):
    """Return the seconds for one atom to join, one affine step, and one atom to leave."""
    atoms = np.random.default_rng(0).normal(size=(k, 2 * k))
    gram, kept = 1 + atoms @ atoms.T / k, KeptInverse(k, recompute)
    for i in range(k - 1):
        kept.rank_up(gram[i, : i + 1])

    def updates():
        for _ in range(10):
            kept.rank_up(gram[-1])
            kept.affine_step(gram[-1])
            kept.rank_down(k - 1)

    return race(updates)[0][0] / 10


def update(args):
    """One update against the corral's size k, and the fitted exponent of k."""
    sizes = [100, 200, 400, 800, 1600]
    times = np.array([[time_update(k, recompute) for recompute in (True, False)] for k in sizes])
    rows = [(k, *map(duration, t), ratio(t[0] / t[1])) for k, t in zip(sizes, times, strict=True)]
    exponents = np.polyfit(np.log(sizes), np.log(times), 1)[0]
    table(
        ["k", "from scratch", "incremental", "speed-up"],
        [*rows, ("exponent", *exponents.round(2), "")],
    )


def by_nnls(points):
    system = np.vstack([points.T, np.ones(len(points))])
    weights = nnls(system, np.eye(len(system))[-1])[0]
    return weights @ points / weights.sum()


def hull(args):
    """10,000 standard normal points in 200 dimensions, against scipy.optimize.nnls."""

    def compare(shift, seed):
        points = np.random.default_rng(seed).normal(size=(10_000, 200)) + shift
        times, (x, result) = race(lambda: by_nnls(points), lambda: nearest_point_in_hull(points))
        assert np.abs(result.x - x).max() < 1e-12
        return times

    seeds = range(args.count or 5)
    table(
        HEADER,
        (summary(f"shift {s}", [compare(s, seed) for seed in seeds]) for s in (0.15, 0.3, 1)),
    )


def targets(args):
    """Many targets in one call of nearest_point_in_hull, against a call for each."""

    def compare(n, d, n_targets, seed):
        rng = np.random.default_rng(seed)
        points, queries = rng.normal(size=(n, d)), 2 * rng.normal(size=(n_targets, d))
        times, (each, result) = race(
            lambda: [nearest_point_in_hull(points, target).x for target in queries],
            lambda: nearest_point_in_hull(points, queries),
        )
        assert np.abs(result.x - each).max() < 1e-10
        return times

    rows = (
        summary(
            f"{n_targets:,} targets, {n:,} points in {d} dimensions",
            [compare(n, d, n_targets, seed) for seed in range(args.count or 3)],
        )
        for n, d, n_targets in [(50, 3, 2000), (1000, 20, 500), (10_000, 200, 30)]
    )
    table(["work", "a loop", "one call", "speed-up"], rows)


def square_roots(seed):
    """100 square roots of random halves of 500 elements, less unaries that about cancel them."""
    rng = np.random.default_rng(seed)
    F = Concave("sqrt", rng.random((100, 500)) * (rng.random((100, 500)) < 0.5))
    return F - Modular(2 * rng.random(500) * F(np.arange(500)) / 500)


def passes(args):
    """Greedy passes to an exact answer, on problems that are hard for Wolfe."""
    u, K = moons_problem(200)
    cases = [("200 moons", Modular(u) + GaussianMutualInformation(K), min_norm_point)]
    for seed in range(args.count or 3):
        cases.append((f"100 square roots, seed {seed}", square_roots(seed), min_norm_point))
    for path in sorted((args.data / "genrmf").iterdir()) if args.data else ():
        u, W, constant = dimacs_problem(path)
        cases.append((f"genrmf {path.stem}", Modular(u, constant) + Cut(W), minimize))

    def row(name, F, solve):
        with warnings.catch_warnings(action="ignore"):
            result, seconds = timed(solve, F, solver="wolfe")
        outcome = f"{result.value:.10g}", result.exact, result.n_iter
        return name, solve.__name__, *outcome, duration(seconds)

    table(["problem", "call", "minimum", "exact", "passes", "time"], (row(*case) for case in cases))


def auto(args):
    """Wolfe's and flow's time by size, which sets the threshold of solver="auto"."""

    def row(side):
        times = []
        for seed in range(args.count or 5):
            u, W = grid_problem(side, seed)
            F = Modular(u) + Cut(W)
            calls = [(solve, s) for solve in (minimize, min_norm_point) for s in ("wolfe", "flow")]
            times.append(race(*(lambda f=f, s=s, F=F: f(F, solver=s) for f, s in calls))[0])
        return side * side, *map(duration, np.median(times, axis=0))

    header = ["elements", "minimizer, Wolfe", "flow", "norm point, Wolfe", "flow"]
    table(header, map(row, (20, 35, 50, 70, 100)))


if __name__ == "__main__":
    parts = textbook, moons, information, calls, photograph, inverse, update, hull, targets
    main(__doc__, *parts, passes, auto)
