"""Noise-normalised crossnobis distances in many small neighbourhoods."""

from repflow.patterns.searchlight.run import searchlight

__all__ = ["searchlight"]
