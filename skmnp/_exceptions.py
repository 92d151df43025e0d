"""The package's own error."""

from skmnp._typing import Mask


class NotSubmodularError(ValueError):
    """A function turned out not to be submodular.

    Attributes
    ----------
    sets : tuple of two ndarray of shape (n,), or None
        Masks A and B with ``F(A) + F(B) < F(A | B) + F(A & B)``. `check_submodular` always
        gives them. A solver has only indirect evidence, and gives None.

    Examples
    --------
    >>> from skmnp import NotSubmodularError, check_submodular
    >>> from skmnp.functions import SetFunction
    >>> try:
    ...     check_submodular(SetFunction(lambda A: A.sum() ** 2, 2))
    ... except NotSubmodularError as error:
    ...     print(error.sets)
    (array([ True, False]), array([False,  True]))
    """

    def __init__(self, message: str, sets: tuple[Mask, Mask] | None = None) -> None:
        super().__init__(message)
        self.sets = sets
