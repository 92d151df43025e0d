"""Exact, fast submodular function minimization for scikit-learn users."""

__version__ = "0.1.0"
