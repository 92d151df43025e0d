"""What `minimize_labels` returns."""

from dataclasses import dataclass

from skmnp._typing import Ints
from skmnp.solvers._results import _Record


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LabelsResult(_Record):
    """The answer of `minimize_labels`.

    Attributes
    ----------
    labels : ndarray, shaped like `unary` less its last axis
        Each element's label.
    value : float
        Their energy.
    exact : bool
        Whether they are proven optimal, up to rounding.
    converged : bool
        Whether the method ran to its end, or met `tol`.
    n_iter : int
        The sweeps over all moves; 1 for the exact method.
    method : {"exact", "expansion", "swap"}
        The method that ran.

    Examples
    --------
    >>> from skmnp import minimize_labels
    >>> minimize_labels([[0, 3], [2, 1]], [[0, 5], [5, 0]])
    LabelsResult(labels=<2 values>, value=2, exact=True, converged=True, n_iter=1, method='exact')
    """

    labels: Ints
    value: float
    exact: bool
    converged: bool
    n_iter: int
    method: str
