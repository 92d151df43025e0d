"""Coverage, facility location and concave terms by flow. Each time includes the whole call."""

from functools import partial

import numpy as np
import scipy.sparse as sp
from common import added_peak, duration, in_new_process, main, race, ratio, table
from scipy.spatial.distance import cdist

from skmnp import min_norm_point, minimize
from skmnp.functions import Concave, Coverage, Cut, FacilityLocation, Modular


def random_groups(rng, n_groups, n, size):
    """Return a 0/1 matrix in which each row has drawn `size` of n elements, with replacement."""
    draws = rng.integers(0, n, n_groups * size)
    pointers = size * np.arange(n_groups + 1)
    matrix = sp.csr_array((np.ones(len(draws)), draws, pointers), shape=(n_groups, n))
    matrix.sum_duplicates()
    return matrix.sign()


def one_root(n, rng):
    return np.sqrt(n) * Concave("sqrt", np.zeros(n, int)) - Modular(rng.exponential(1.2, n))


def many_roots(n, rng):
    return Concave("sqrt", random_groups(rng, n // 5, n, 20)) - Modular(rng.exponential(0.9, n))


def coverage(n, rng):
    return Coverage(random_groups(rng, 2 * n, n, 3)) - Modular(rng.exponential(2.0, n))


def facility(n, rng):
    points = rng.normal(size=(n, 5))
    similarity = np.exp(-cdist(points, points, "sqeuclidean") / 2)
    return FacilityLocation(similarity) - Modular(rng.uniform(0.6, 1.4, n))


def coverage_and_cut(n, rng):
    side = round(np.sqrt(n))
    smooth = Modular(rng.normal(size=n) - 0.24) + Cut.from_grid((side, side), 0.5)
    return smooth + Coverage(random_groups(rng, n // 4, n, 8))


def seeds(args):
    return range(args.count or 3)


def checked(solve, F):
    result = solve(F)
    assert result.exact
    return result


def peak(solve, make, n):
    F = make(n, np.random.default_rng(0))
    return added_peak(partial(solve, F))[1]


def report(args, solve, cases):
    def row(make, n):
        problems = (make(n, np.random.default_rng(seed)) for seed in seeds(args))
        times, results = zip(*(race(partial(checked, solve, F)) for F in problems), strict=True)
        megabytes = in_new_process(peak, solve, make, n) / 1e6
        engine, rounds = results[0][0].solver, max(result.n_iter for (result,) in results)
        seconds = duration(np.median(times))
        return make.__name__, f"{n:,}", engine, rounds, seconds, f"{megabytes:.0f} MB"

    header = ["energy", "elements", "engine", "most rounds", "time", "added memory"]
    table(header, (row(*case) for case in cases))


def minimizers(args):
    """Both extreme minimizers; the median over the seeds."""
    cases = [(coverage, 100_000), (coverage_and_cut, 250_000), (facility, 2_000)]
    report(args, minimize, [*cases, (many_roots, 50_000), (one_root, 100_000)])


def norm_points(args):
    """The exact norm point; the median over the seeds."""
    cases = [(coverage, 10_000), (coverage_and_cut, 2_500), (facility, 2_000)]
    report(args, min_norm_point, [*cases, (many_roots, 50_000), (one_root, 100_000)])


def cardinality(args):
    """Unaries plus the root of the cardinality on 100,000 elements, in greedy passes."""

    def times(rng):
        F = one_root(100_000, rng)
        runs = (partial(checked, solve, F) for solve in (minimize, min_norm_point))
        return race(partial(F.greedy, rng.random(F.n)), *runs, repeats=7)[0]

    greedy, *ours = np.transpose([times(np.random.default_rng(seed)) for seed in seeds(args)])
    rows = zip(("minimize", "min_norm_point"), ours, strict=True)
    header = ["call", "time", "greedy passes"]
    table(header, ((name, duration(np.median(t)), ratio(t / greedy)) for name, t in rows))


if __name__ == "__main__":
    main(__doc__, minimizers, norm_points, cardinality)
