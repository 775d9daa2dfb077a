"""Noise-normalised crossnobis distances in many small neighbourhoods."""

from repflow.patterns.searchlight.maps import mean_distance_maps
from repflow.patterns.searchlight.run import searchlight

__all__ = ["mean_distance_maps", "searchlight"]
