"""The number of threads that a user's `n_jobs` stands for."""

import numbers


def count_threads(n_jobs: int | None) -> int:
    """Read `n_jobs` as scikit-learn does: None is 1, -1 is all cores, and -2 all but one."""
    if n_jobs is None:
        return 1
    if isinstance(n_jobs, bool) or not isinstance(n_jobs, numbers.Integral) or n_jobs == 0:
        raise ValueError(f"n_jobs is {n_jobs!r}; it must be None or an integer other than 0.")
    if n_jobs > 0:
        return int(n_jobs)
    # joblib is slow to import, which a run on a given number of threads need not pay.
    from joblib import cpu_count

    return max(int(cpu_count() + 1 + n_jobs), 1)
