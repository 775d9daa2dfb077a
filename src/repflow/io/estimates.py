"""A first level's estimates and residuals, as the pattern analyses take them."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from repflow.io.images import read_masked, read_volume
from repflow.io.tables import read_table
from repflow.patterns.data import Patterns
from repflow.patterns.noise import Noise


@dataclass(frozen=True)
class Estimates:
    """Betas and noise of the mask's voxels, in the order of ``np.flatnonzero(mask)``."""

    betas: Patterns
    noise: Noise
    mask: NDArray[np.bool_]
    affine: NDArray[np.float64]

    @property
    def coordinates(self) -> NDArray[np.float64]:
        """(voxels, 3) positions in mm, along the grid's axes."""
        return np.argwhere(self.mask) * np.linalg.norm(self.affine[:3, :3], axis=0)


def read_noise(residuals: Path, noise: Path) -> Noise:
    """A first level's `residuals.npy`, which stays on disk, memory-mapped, and its `noise.npz`."""
    with np.load(noise) as saved:
        return Noise(np.load(residuals, mmap_mode="r"), float(saved["df"]), saved["residual_steps"])


def read_estimates(
    betas: Path, labels: Path, mask: Path, residuals: Path, noise: Path
) -> Estimates:
    grid, table = read_volume(mask), read_table(labels, required=["run", "condition"])
    inside = grid.data > 0
    with np.load(noise) as saved:
        covariance = saved["beta_covariance"]
    patterns = Patterns(
        read_masked(betas, inside),
        table.text("condition"),
        table.integers("run"),
        covariance,
        np.flatnonzero(inside),
    )
    return Estimates(patterns, read_noise(residuals, noise), inside, grid.affine)


def read_activity(image: Path, labels: Path, estimates: Estimates) -> NDArray[Any]:
    """(conditions, mask voxels) percent signal change, in the order of the betas' conditions."""
    names = read_table(labels, required=["condition"]).text("condition")
    order = [names.index(name) for name in estimates.betas.conditions]
    return read_masked(image, estimates.mask)[order]
