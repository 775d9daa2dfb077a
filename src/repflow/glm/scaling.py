"""Global signal: the scaling of a run, and SPM's implicit mask."""

from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from repflow.errors import InputError

Scaling = Literal["run", "volume", "none"]

MASK_THRESHOLD = 0.8


def global_signal(series: NDArray[Any], label: str) -> NDArray[np.float64]:
    """(volumes,) the mean of the finite voxels that exceed an eighth of their volume's mean."""
    from repflow.glm.kernels import mean_above

    signal = np.zeros(len(series))
    for index, volume in enumerate(series):
        if not (mean := mean_above(volume, -np.inf)) > 0:
            raise InputError(
                f"{label}: volume {index + 1} is empty or has no positive mean, so it cannot be "
                "scaled or masked. If the data are centred or standardised, set glm.scaling to "
                "none and give glm.mask; otherwise exclude the run."
            )
        signal[index] = mean_above(volume, mean / 8)
    return signal


def scale_factors(signal: NDArray[np.float64], scaling: Scaling) -> NDArray[np.float32]:
    """(volumes,) what brings the global signal to 100, in each volume or on average."""
    level = signal if scaling == "volume" else np.full_like(signal, signal.mean())
    return (100 / level).astype(np.float32)


def implicit_mask(series: NDArray[Any], signal: NDArray[np.float64]) -> NDArray[np.bool_]:
    """(voxels,) those that no volume has at or below 80% of its global signal.

    A value that is not a number does not count against a voxel, unless it never has another.
    """
    from repflow.glm.kernels import always_above

    return always_above(series, (MASK_THRESHOLD * signal).astype(np.float32))
