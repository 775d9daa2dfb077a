"""Ways in which responses come to depend on position. Arrays are (..., positions, voxels)."""

from typing import Literal

import numpy as np

from repflow._arguments import number, numbers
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

    Parameters
    ----------
    items : (..., positions, voxels)
        The pattern of the item at each position.
    beta : float
    kind : {"additive", "proportional"}

    Returns
    -------
    (..., positions, voxels)
    """
    if kind not in INTERFERENCES:
        raise InputError(f"`kind` cannot be '{kind}'. Use additive or proportional.")
    mixed, beta = numbers("items", items).copy(), number("beta", beta)
    if mixed.ndim < 2:
        raise InputError(f"`items` has the shape {mixed.shape}. Give it as (positions, voxels).")
    own = 1 if kind == "additive" else 1 - beta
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
