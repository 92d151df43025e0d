"""scikit-learn estimators. Import them from `skmnp`."""
