"""Positional codes, and what passes for one in fMRI (Kalm and Norris, 2017)."""

from repflow.positional.measures import (
    Sequences,
    lag_slope,
    measure,
    shape_change,
    similarity,
    z_scored,
)
from repflow.positional.mechanisms import interfere

__all__ = [
    "Sequences",
    "interfere",
    "lag_slope",
    "measure",
    "shape_change",
    "similarity",
    "z_scored",
]
