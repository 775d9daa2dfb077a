"""Ways in which responses come to depend on position. Arrays are (..., positions, voxels)."""

from typing import Literal

import numpy as np

from repflow.arrays import Array
from repflow.errors import InputError
from repflow.glm.hrf import Hrf

Interference = Literal["additive", "proportional"]
INTERFERENCES: tuple[Interference, ...] = ("additive", "proportional")
_HRF_STEP_SECONDS = 0.05


def interfere(items: Array, beta: float, kind: Interference = "additive") -> Array:
    """Mix each response with the one before it; the first is its item's pattern alone.

    Additive: y_p = r_p + beta y_(p-1). Proportional: y_p = (1 - beta) r_p + beta y_(p-1).
    The weight is the same at every position, as in the paper's worked examples; its equation 4
    would let it fall with position.
    """
    if kind not in INTERFERENCES:
        raise InputError(f"There is no '{kind}' interference. Use additive or proportional.")
    own = 1 if kind == "additive" else 1 - beta
    mixed = np.array(items, dtype=float)
    for position in range(1, mixed.shape[-2]):
        mixed[..., position, :] = own * mixed[..., position, :] + beta * mixed[..., position - 1, :]
    return mixed


def tuning_curves(preferred: Array, positions: int, width: float) -> Array:
    """(positions, voxels) Gaussian curves of height 1 about each voxel's position, from 0."""
    return np.exp(-0.5 * ((np.arange(positions)[:, None] - preferred) / width) ** 2)


def overlap(items: Array, interval: float) -> Array:
    """The BOLD signal at the peak of each item's response, for items `interval` seconds apart."""
    response = Hrf().sampled(_HRF_STEP_SECONDS)
    times = (np.arange(len(response)) - response.argmax()) * _HRF_STEP_SECONDS
    onsets = interval * np.arange(items.shape[-2])
    weights = np.interp(onsets[:, None] - onsets, times, response / response.max(), 0, 0)
    return weights @ items
