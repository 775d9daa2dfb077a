"""Global signal: the scaling of a run, and SPM's implicit mask."""

from typing import Literal

import numpy as np
from numpy.typing import NDArray

from repflow.errors import InputError

Scaling = Literal["run", "volume", "none"]

MASK_THRESHOLD = 0.8


def global_signal(series: NDArray[np.float32], label: str) -> NDArray[np.float64]:
    """(volumes,) the mean of the voxels that exceed an eighth of their volume's mean."""
    signal = np.zeros(len(series))
    for index, volume in enumerate(series):
        total = volume.sum()
        if not np.isfinite(total):
            volume = volume[np.isfinite(volume)]
            total = volume.sum()
        bright = volume > total / max(volume.size, 1) / 8
        if total <= 0 or not bright.any():
            raise InputError(
                f"{label}: volume {index + 1} is empty or has no positive mean, so it cannot be "
                "scaled or masked. If the data are centred or standardised, set glm.scaling to "
                "none and give glm.mask; otherwise exclude the run."
            )
        signal[index] = (volume * bright).sum() / np.count_nonzero(bright)
    return signal


def scale_factors(signal: NDArray[np.float64], scaling: Scaling) -> NDArray[np.float32]:
    """(volumes,) what brings the global signal to 100, in each volume or on average."""
    level = signal if scaling == "volume" else np.full_like(signal, signal.mean())
    return (100 / level).astype(np.float32)


def implicit_mask(series: NDArray[np.float32], signal: NDArray[np.float64]) -> NDArray[np.bool_]:
    """(voxels,) those that no volume has at or below 80% of its global signal.

    A value that is not a number does not count against a voxel, unless it never has another.
    """
    dim = np.zeros(series.shape[1], dtype=bool)
    known = np.zeros(series.shape[1], dtype=bool)
    for volume, level in zip(series, signal, strict=True):
        dim |= volume <= np.float32(MASK_THRESHOLD * level)
        known |= volume == volume
    return known & ~dim
