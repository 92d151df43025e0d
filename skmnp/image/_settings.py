"""The parameters of a fit, which later calls use even if the estimator's have changed."""

from dataclasses import dataclass, fields
from typing import Any, Self


@dataclass(frozen=True)
class Settings:
    """The parameters of `MNPSegmenter` that shape the energy."""

    estimator: Any
    smoothness: float
    locality: float
    superpixels: Any
    consistency: float | None
    penalty: Any
    solver: str
    features: Any = None

    @classmethod
    def of(cls, model: Any) -> Self:
        """Return the present parameters of a segmenter."""
        return cls(**{field.name: getattr(model, field.name) for field in fields(cls)})
