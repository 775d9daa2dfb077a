"""Activity patterns and their geometry: noise normalisation, second moments and distances."""

from repflow.patterns.data import Patterns
from repflow.patterns.moments import (
    crossnobis,
    distances_from_moment,
    moment_from_distances,
    second_moment,
)
from repflow.patterns.noise import Noise, normalise

__all__ = [
    "Noise",
    "Patterns",
    "crossnobis",
    "distances_from_moment",
    "moment_from_distances",
    "normalise",
    "second_moment",
]
